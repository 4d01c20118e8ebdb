// One line on a terminal, redrawn in place and erased at the end:
//
//   Compacting  ━━━━━━━━━━━━━───────────────   45%  120.3 MiB of 266.0 MiB  0:07 left

import type { Task } from '../engine/task.js'
import type { Host } from './command.js'
import { canDraw, columnsOf, formatBytes, type Paint, painterFor } from './terminal.js'

const REDRAW_MS = 100
/** An estimate from less than this is noise. */
const ESTIMATE_AFTER_MS = 1000
const ERASE_REST = '\x1b[K'
const WIDEST_TRACK = 30
const NARROWEST_TRACK = 8
/** The longest that the figures get, so that the track keeps its width. */
const FIGURES_WIDTH = '100%  999.9 MiB of 999.9 MiB  99:59 left'.length
const PULSE_WIDTH = 6

export interface Status {
  label: string
  doneBytes: number
  /** 0 while it is not known. */
  totalBytes: number
  elapsedMs: number
}

/** Lends `work` a task that Ctrl-C aborts, and whose progress is shown if stderr is a terminal. */
export async function withProgress<T>(
  host: Host,
  label: string,
  work: (task: Required<Task>) => Promise<T>,
  isWanted = true,
): Promise<T> {
  const { stderr, signal } = host
  if (!isWanted || !canDraw(stderr, host)) return await work({ signal, onProgress() {} })
  const paint = painterFor(stderr, host)
  const startedAt = performance.now()
  const status = { label, doneBytes: 0, totalBytes: 0, elapsedMs: 0 }
  const draw = (): void => {
    status.elapsedMs = performance.now() - startedAt
    stderr.write(`\r${progressLine(status, columnsOf(stderr), paint)}${ERASE_REST}`)
  }
  const timer = setInterval(draw, REDRAW_MS)
  draw()
  try {
    return await work({
      signal,
      onProgress: (doneBytes, totalBytes) => Object.assign(status, { doneBytes, totalBytes }),
    })
  } finally {
    clearInterval(timer)
    stderr.write(`\r${ERASE_REST}`)
  }
}

/** Always narrower than the screen: a line that wraps cannot be redrawn. */
export function progressLine(status: Status, columns: number, paint: Paint): string {
  const { label } = status
  const figures = figuresOf(status)
  const width = Math.min(WIDEST_TRACK, columns - label.length - Math.max(FIGURES_WIDTH, figures.length) - 5)
  if (width < NARROWEST_TRACK) return `${label}  ${figures}`.slice(0, columns - 1)
  const [start, end] = litCells(status, width)
  const track = paint('dim', '─'.repeat(start)) + paint('cyan', '━'.repeat(end - start))
  return `${paint('bold', label)}  ${track}${paint('dim', '─'.repeat(width - end))}  ${figures}`
}

/** Without a total, a short stretch swings to and fro. */
function litCells({ doneBytes, totalBytes, elapsedMs }: Status, width: number): [start: number, end: number] {
  if (totalBytes > 0) return [0, Math.floor(Math.min(1, doneBytes / totalBytes) * width)]
  const travel = width - PULSE_WIDTH
  const start = travel - Math.abs((Math.floor(elapsedMs / REDRAW_MS) % (2 * travel)) - travel)
  return [start, start + PULSE_WIDTH]
}

function figuresOf({ doneBytes, totalBytes, elapsedMs }: Status): string {
  if (totalBytes === 0) return doneBytes === 0 ? clock(elapsedMs) : `${formatBytes(doneBytes)} in ${clock(elapsedMs)}`
  const share = Math.min(1, doneBytes / totalBytes)
  const percent = `${Math.floor(share * 100)}%`.padStart(4)
  const canEstimate = elapsedMs >= ESTIMATE_AFTER_MS && share > 0 && share < 1
  const left = canEstimate ? `  ${clock((elapsedMs * (1 - share)) / share + 999)} left` : ''
  return `${percent}  ${formatBytes(doneBytes)} of ${formatBytes(totalBytes)}${left}`
}

function clock(ms: number): string {
  const seconds = Math.floor(ms / 1000)
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, '0')}`
}
