// These checks use varve as its users get it. `npm run test:package` packs the tarball first.

import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { after } from 'node:test'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('..', import.meta.url))
export const MANIFEST = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
export const TARBALL = join(ROOT, `varve-${MANIFEST.version}.tgz`)

/** A program that `npm ci --prefix bench` installs. */
export const tool = (name) => join(ROOT, 'bench/node_modules/.bin', name)

/** Node before 20.19, and Jest, cannot require an ES module, and get the CommonJS build. */
export const RUNTIMES = {
  node: [process.execPath],
  'node without require(esm)': [process.execPath, '--no-experimental-require-module'],
  'node 24': [tool('node')],
  bun: [tool('bun')],
  deno: [tool('deno'), 'run', '--allow-all'],
}

/** What npm sets for its scripts would reach the npm that a check starts. */
const inherited = Object.entries(process.env).filter(([name]) => !/^(npm_(package|lifecycle)|NODE_TEST)/.test(name))
const env = { ...Object.fromEntries(inherited), DENO_NO_UPDATE_CHECK: '1', NO_COLOR: '1', FORCE_COLOR: undefined }

export function run([program, ...args], cwd) {
  const result = spawnSync(program, args, { cwd, env, encoding: 'utf8', timeout: 600_000 })
  assert.equal(result.status, 0, `${program} ${args.join(' ')}\n${result.error ?? result.stdout + result.stderr}`)
  return result
}

const folders = []
after(() => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true })
})

export function emptyFolder() {
  folders.push(mkdtempSync(join(tmpdir(), 'varve-check-')))
  return folders.at(-1)
}

/** A new project with these packages installed. */
export function projectWith(...packages) {
  const project = emptyFolder()
  writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }')
  run(['npm', 'install', '--prefix', project, '--no-audit', '--no-fund', '--prefer-offline', ...packages], project)
  return project
}

export function addProgram(project, name) {
  copyFileSync(join(ROOT, 'checks/programs', name), join(project, name))
  return join(project, name)
}

/** The TypeScript samples of a Markdown file. */
export function samplesIn(file) {
  const text = readFileSync(join(ROOT, file), 'utf8')
  return Array.from(text.matchAll(/^ *```(?:ts|typescript)\b.*\n([\s\S]*?)^ *```/gm), ({ 1: code, index }) => ({
    code,
    line: text.slice(0, index).split('\n').length,
  }))
}
