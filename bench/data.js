// The entries that every store is given, and the checks on what it returns. Entry `id` has key number 2 * id, so odd
// key numbers are absent keys between present ones. Nothing here allocates per call, string keys aside.

export const BATCH_SIZE = 1000
export const KEY_BYTES = 16
export const VALUE_BYTES = 100
/** Key numbers have eight digits, and YCSB inserts beyond the loaded entries. */
export const MAX_ENTRIES = 40_000_000

const ZERO = 48
const VARIANTS = 4096

/** A seeded source of integers in [0, bound). */
export function randomIntegers(seed) {
  const state = Int32Array.of(Math.imul(seed, 0x9e3779b1) | 1)
  return (bound) => {
    let x = state[0]
    x ^= x << 13
    x ^= x >>> 17
    x ^= x << 5
    state[0] = x
    return ((x >>> 0) * 2 ** -32 * bound) | 0
  }
}

/** A shuffle of [0, count), computed and not stored, so that it takes no memory and misses no cache. */
export function shuffled(count) {
  const bits = 32 - Math.clz32(count)
  const mask = 2 ** bits - 1
  const shift = (bits + 1) >> 1
  return (index) => {
    let x = index
    do {
      x = (Math.imul(x, 0x2c1b3c6d) + 1) & mask
      x = Math.imul(x ^ (x >> shift), 0x297a2d39) & mask
      x = Math.imul(x ^ (x >> shift), 0x45d9f3b) & mask
      x ^= x >> shift
    } while (x >= count)
    return x
  }
}

const firstByteOf = (variant) => ZERO + (variant & 63)
const lastByteOf = (variant) => ZERO + ((variant >> 6) & 63)

/** As in db_bench: printable random bytes, twice over. The first and the last byte name the variant. */
function makeValues() {
  const random = randomIntegers(1)
  const bytes = Buffer.alloc(VARIANTS * VALUE_BYTES)
  return Array.from({ length: VARIANTS }, (_, variant) => {
    const half = Uint8Array.from({ length: VALUE_BYTES / 2 }, () => 32 + random(95))
    half[0] = firstByteOf(variant)
    half[half.length - 1] = lastByteOf(variant)
    return bytes.subarray(variant * VALUE_BYTES, (variant + 1) * VALUE_BYTES).fill(half)
  })
}

const FOUR_DIGITS = Int32Array.from({ length: 10_000 }, (_, n) => Buffer.from(`${n}`.padStart(4, '0')).readInt32LE())

/** Keys of the form: head, four digits, middle, four digits, and as much of the tail as the number picks. */
function byteShape(head, middle, tail) {
  const template = `${head}0000${middle}0000${tail}`
  const shortest = template.length - tail.length
  const lengths = tail.length + 1
  const tailLength = (number) => (number >> 1) % lengths
  const bytes = Buffer.alloc(BATCH_SIZE * template.length, template)
  const view = new DataView(bytes.buffer, bytes.byteOffset)
  const keys = Array.from({ length: BATCH_SIZE * lengths }, (_, index) => {
    const start = Math.floor(index / lengths) * template.length
    return bytes.subarray(start, start + shortest + (index % lengths))
  })
  const values = makeValues()
  return {
    encoding: 'binary',
    /** Valid until the next call with the same slot. */
    key(number, slot = 0) {
      const start = slot * template.length
      view.setInt32(start + head.length, FOUR_DIGITS[(number / 10_000) | 0], true)
      view.setInt32(start + shortest - 4, FOUR_DIGITS[number % 10_000], true)
      return keys[slot * lengths + tailLength(number)]
    },
    value: (variant) => values[variant & (VARIANTS - 1)],
    isKey: (key, number) => key.length === shortest + tailLength(number) && key[shortest - 1] === ZERO + (number % 10),
    isValue: (value, variant) =>
      value?.length === VALUE_BYTES &&
      value[0] === firstByteOf(variant) &&
      value[VALUE_BYTES - 1] === lastByteOf(variant),
  }
}

const binaryShape = () => byteShape('0'.repeat(KEY_BYTES - 8), '', '')

/** The same bytes as the binary shape. */
function stringShape() {
  const binary = binaryShape()
  const values = makeValues().map(String)
  return {
    encoding: 'utf8',
    // Not by concatenation: the store would pay for flattening the rope.
    key: (number) => binary.key(number).latin1Slice(0, KEY_BYTES),
    value: (variant) => values[variant & (VARIANTS - 1)],
    isKey: (key, number) => key.length === KEY_BYTES && key.charCodeAt(KEY_BYTES - 1) === ZERO + (number % 10),
    isValue: (value, variant) =>
      value?.length === VALUE_BYTES &&
      value.charCodeAt(0) === firstByteOf(variant) &&
      value.charCodeAt(VALUE_BYTES - 1) === lastByteOf(variant),
  }
}

export const SHAPES = {
  binary: binaryShape,
  strings: stringShape,
  longkeys: () =>
    byteShape('tenants/northern-region/projects/archive/buckets/', '/objects/', '/revisions/latest/metadata.json'),
}
