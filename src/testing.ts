export { MemoryFileSystem } from './fs/memory-file-system.js'
