export interface MergeOperator {
  /** Whether operands can be merged with each other first, to give one operand. */
  readonly isAssociative: boolean
  /** Operands come oldest first. */
  merge(key: Buffer, existing: Buffer | undefined, operands: Buffer[]): Uint8Array
}

/** RocksDB's names for the built-in operators. */
export const MERGE_OPERATOR_NAMES = {
  uint64add: 'UInt64AddOperator',
  stringappend: 'StringAppendOperator',
  max: 'MaxOperator',
}

function associative(combine: (parts: Buffer[]) => Uint8Array): MergeOperator {
  return {
    isAssociative: true,
    merge: (_, existing, operands) => combine(existing ? [existing, ...operands] : operands),
  }
}

/** Little-endian and wrapping. As in RocksDB, a value of another length counts as 0. */
const UINT64_ADD = associative((parts) => {
  let low = 0
  let high = 0
  for (const part of parts) {
    if (part.length !== 8) continue
    const sum = low + part.readUInt32LE(0)
    low = sum >>> 0
    high = (high + part.readUInt32LE(4) + (sum > low ? 1 : 0)) >>> 0
  }
  const total = Buffer.allocUnsafe(8)
  total.writeUInt32LE(low, 0)
  total.writeUInt32LE(high, 4)
  return total
})

const MAX = associative((parts) => parts.reduce((greatest, part) => (part.compare(greatest) > 0 ? part : greatest)))

function stringAppend(delimiter: string): MergeOperator {
  const between = Buffer.from(delimiter)
  return associative((parts) => Buffer.concat(parts.flatMap((part, i) => (i === 0 ? [part] : [between, part]))))
}

/** By the name that OPTIONS has for it. Undefined if it is not built in. */
export function builtInMergeOperator(name: string): MergeOperator | undefined {
  if (name === MERGE_OPERATOR_NAMES.uint64add) return UINT64_ADD
  if (name === MERGE_OPERATOR_NAMES.max) return MAX
  if (name === MERGE_OPERATOR_NAMES.stringappend) return stringAppend(',')
  const delimiter = /^\{id=StringAppendOperator;delimiter=(.*);\}$/s.exec(name)?.[1]
  return delimiter === undefined ? undefined : stringAppend(delimiter)
}
