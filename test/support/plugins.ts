/** A plugin made of a function that uses nothing around it. It loads in workers, and from a bundle. */
export function plugin(name, main) {
  return { name, module: `data:text/javascript;base64,${btoa(`export default ${main}`)}` }
}
