// varve's ratios over the peers as an SVG: a panel for each peer, a bar for each workload. The scale is logarithmic and
// bars grow from 1x, so a loss shows as plainly as a win.

import { describeRun, formatRatio, ratioOver } from './report.js'

const PANEL_WIDTH = 190
const PANEL_GAP = 16
const FIGURE_WIDTH = 46
const ROW_HEIGHT = 26
const BAR_HEIGHT = 14
const MARGIN = 20
const TOP = 100
const LETTER_WIDTH = 7
const MIN_WIDTH = 720
const COLOURS = { ink: '#1f2933', faint: '#616e7c', stripe: '#f3f5f7', ahead: '#1f7a8c', behind: '#d9822b' }
const TITLES = { db_bench: 'C++ db_bench' }

const escapeXml = (string) => string.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`)
const round = (number) => Math.round(number * 10) / 10

function text(x, y, content, { fill = COLOURS.ink, size = 13, anchor = 'start', weight = 400 } = {}) {
  const style = `fill="${fill}" font-size="${size}" font-weight="${weight}" text-anchor="${anchor}"`
  return `<text x="${round(x)}" y="${y}" ${style}>${escapeXml(content)}</text>`
}

function rectangle(x, y, width, height, fill) {
  return `<rect x="${round(x)}" y="${y}" width="${round(width)}" height="${height}" fill="${fill}"/>`
}

const rowTop = (index) => TOP + index * ROW_HEIGHT
const rowBaseline = (index) => rowTop(index) + ROW_HEIGHT / 2 + 4

/** `offsetOf` places a ratio within the panel. */
function panel(peer, rows, left, offsetOf) {
  const level = left + offsetOf(1)
  const bars = rows.flatMap((row, index) => {
    const ratio = ratioOver(row, peer)
    if (!Number.isFinite(ratio)) return text(level + 6, rowBaseline(index), 'n/a', { fill: COLOURS.faint, size: 12 })
    const end = left + offsetOf(ratio)
    const top = rowTop(index) + (ROW_HEIGHT - BAR_HEIGHT) / 2
    return [
      rectangle(Math.min(level, end), top, Math.abs(end - level), BAR_HEIGHT, COLOURS[ratio < 1 ? 'behind' : 'ahead']),
      text(Math.max(level, end) + 6, rowBaseline(index), formatRatio(ratio), { size: 12 }),
    ]
  })
  return [
    text(level, TOP - 10, TITLES[peer] ?? peer, { weight: 600 }),
    ...bars,
    rectangle(level - 0.5, TOP, 1, rows.length * ROW_HEIGHT, COLOURS.faint),
    text(level, rowTop(rows.length) + 14, '1x', { fill: COLOURS.faint, size: 11, anchor: 'middle' }),
  ]
}

export function drawChart(report) {
  const rows = report.rows.filter(({ unit }) => unit === 'ops/s')
  const peers = report.stores.filter((store) => !store.startsWith('varve'))
  const logs = rows.flatMap((row) => peers.map((peer) => Math.log(ratioOver(row, peer)))).filter(Number.isFinite)
  const lowest = Math.min(0, ...logs)
  const span = Math.max(Math.LN2, ...logs) - lowest
  const offsetOf = (ratio) => ((Math.log(ratio) - lowest) / span) * (PANEL_WIDTH - FIGURE_WIDTH)

  const firstPanel = MARGIN + 8 + LETTER_WIDTH * Math.max(...rows.map(({ name }) => name.length)) + 2 * PANEL_GAP
  const width = Math.max(MIN_WIDTH, firstPanel + peers.length * (PANEL_WIDTH + PANEL_GAP) + MARGIN)
  const bottom = rowTop(rows.length)
  const height = bottom + 76
  const title = 'Operations a second: varve over each peer'
  const note = { fill: COLOURS.faint, size: 12 }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img" font-family="Helvetica, Arial, sans-serif">`,
    `<title>${title}</title>`,
    rectangle(0, 0, width, height, '#fff'),
    text(MARGIN, 34, title, { size: 18, weight: 600 }),
    text(MARGIN, 55, 'Right of the line varve is faster; left of it, slower. Logarithmic scale.', note),
    ...rows.flatMap(({ name }, index) => [
      ...(index % 2 ? [] : [rectangle(MARGIN, rowTop(index), width - 2 * MARGIN, ROW_HEIGHT, COLOURS.stripe)]),
      text(MARGIN + 8, rowBaseline(index), name),
    ]),
    ...peers.flatMap((peer, index) => panel(peer, rows, firstPanel + index * (PANEL_WIDTH + PANEL_GAP), offsetOf)),
    ...describeRun(report).map((line, index) => text(MARGIN, bottom + 42 + 17 * index, line, note)),
    '</svg>\n',
  ].join('\n')
}
