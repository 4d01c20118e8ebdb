// The sizes of values, in the buckets and the layout of `ldb dump --count_only`.

import { lowerBound } from '../base/lists.js'

const FULL_BAR = 20

/** Each bucket's largest size: half as much again as the last, cut to its leading digits. */
const LIMITS = [1]
for (let exact = 2; exact < 2 ** 32; exact *= 1.5) {
  let scale = 1
  while (Math.floor(exact / scale / 10) > 10) scale *= 10
  LIMITS.push(Math.floor(exact / scale) * scale)
}

/** Rounds as C's printf does: an exact tie goes to the even digit, where toFixed goes up. */
function fixed(value: number, digits: number): string {
  const isTie = (value * 2 ** (digits + 1)) % 2 === 1
  const below = Math.floor(value * 10 ** digits)
  return (isTie && below % 2 === 0 ? below / 10 ** digits : value).toFixed(digits)
}

export class Histogram {
  private readonly buckets = LIMITS.map(() => 0)
  private count = 0
  private sum = 0
  private sumOfSquares = 0
  private min = 0
  private max = 0

  add(size: number): void {
    this.buckets[lowerBound(LIMITS.length, (bucket) => LIMITS[bucket] < size)]++
    this.min = this.count++ === 0 ? size : Math.min(this.min, size)
    this.max = Math.max(this.max, size)
    this.sum += size
    this.sumOfSquares += size * size
  }

  *lines(): Generator<string> {
    const { count, sum } = this
    const average = sum / count || 0
    const deviation = Math.sqrt((this.sumOfSquares * count - sum * sum) / (count * count)) || 0
    const percentiles = [50, 75, 99, 99.9, 99.99].map((percent) => `P${percent}: ${fixed(this.percentile(percent), 2)}`)
    yield `Count: ${count} Average: ${fixed(average, 4)}  StdDev: ${fixed(deviation, 2)}`
    yield `Min: ${this.min}  Median: ${fixed(this.percentile(50), 4)}  Max: ${this.max}`
    yield `Percentiles: ${percentiles.join(' ')}`
    yield '-'.repeat(54)

    const cell = (number: number): string => String(number).padStart(7)
    const percentOf = (part: number): number => (100 / count) * part
    const share = (part: number): string => `${fixed(percentOf(part), 3).padStart(7)}%`
    let soFar = 0
    for (const [bucket, inside] of this.buckets.entries()) {
      if (inside === 0) continue
      soFar += inside
      const range = `${bucket === 0 ? '[' : '('} ${cell(LIMITS[bucket - 1] ?? 0)}, ${cell(LIMITS[bucket])} ]`
      const marks = '#'.repeat(Math.round(percentOf(inside) / (100 / FULL_BAR)))
      yield `${range} ${String(inside).padStart(8)} ${share(inside)} ${share(soFar)} ${marks}`
    }
  }

  /** Takes the sizes in a bucket to be spread evenly. */
  private percentile(percent: number): number {
    const rank = this.count * (percent / 100)
    let before = 0
    for (const [bucket, inside] of this.buckets.entries()) {
      if (inside > 0 && before + inside >= rank) {
        const low = LIMITS[bucket - 1] ?? 0
        const size = low + (LIMITS[bucket] - low) * ((rank - before) / inside)
        return Math.min(this.max, Math.max(this.min, size))
      }
      before += inside
    }
    return 0
  }
}
