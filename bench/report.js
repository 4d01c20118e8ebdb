// The results as Markdown tables, which read well in a terminal and can be pasted into the docs.

const GAP = '-'

export function formatFigure(figure) {
  if (!Number.isFinite(figure)) return GAP
  return figure.toLocaleString('en-US', { maximumSignificantDigits: 3 })
}

export function formatRatio(ratio) {
  return Number.isFinite(ratio) ? `${ratio.toFixed(ratio < 9.995 ? 2 : 1)}x` : GAP
}

/** How many times better varve is than `store`: above 1, varve is ahead. NaN if either has no figure. */
export function ratioOver({ medians, better }, store) {
  return better === 'higher' ? medians.varve / medians[store] : medians[store] / medians.varve
}

export function describeRun({ entries, runs, versions, machine }) {
  const software = Object.entries(versions).map((pair) => pair.join(' '))
  const method = `${entries.toLocaleString('en-US')} entries, ${runs > 1 ? `medians of ${runs} runs` : 'one run'}`
  return [`${method}. ${machine}.`, `${software.join(', ')}.`]
}

function table(header, body) {
  const widths = header.map((_, column) => Math.max(...[header, ...body].map((cells) => cells[column].length)))
  const pad = (cell, column) => (column === 0 ? cell.padEnd(widths[0]) : cell.padStart(widths[column]))
  const rule = widths.map((width, column) => (column === 0 ? '-' : ':').padStart(width, '-'))
  return [header, rule, ...body].map((cells) => `| ${cells.map(pad).join(' | ')} |`).join('\n')
}

function baselineTable(rows) {
  const body = rows.flatMap((row) => {
    const baseline = rows.find(({ name }) => name === row.baseline)
    if (!baseline) return []
    const ratio = row.medians.varve / baseline.medians.varve
    return [[row.name, baseline.name, formatRatio(row.better === 'higher' ? 1 / ratio : ratio)]]
  })
  return body.length > 0 && table(['varve against itself', 'baseline', 'cost over baseline'], body)
}

export function formatReport(report) {
  const { stores, rows } = report
  const others = stores.filter((store) => store !== 'varve')
  const hasVarve = others.length < stores.length
  const figures = rows.map((row) => [row.name, row.unit, ...stores.map((store) => formatFigure(row.medians[store]))])
  const ratios = rows.map((row) => [row.name, ...others.map((store) => formatRatio(ratioOver(row, store)))])
  const parts = [
    describeRun(report).join('\n'),
    table(['workload', 'unit', ...stores], figures),
    hasVarve && others.length > 0 && table(['varve is better by', ...others], ratios),
    hasVarve && baselineTable(rows),
  ]
  return parts.filter(Boolean).join('\n\n')
}
