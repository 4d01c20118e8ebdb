// The two blocks of names and values at a table's end: its properties, and the metaindex.

import { ByteReader } from '../base/byte-reader.js'
import { ByteWriter } from '../base/byte-writer.js'
import { Slice } from '../base/bytes.js'
import { BlockBuilder } from './block-builder.js'
import { forEachInBlock } from './block-layout.js'

/** A number is stored as a varint. */
export type PropertyValue = number | string | Slice

const PROPERTY_PREFIX = 'rocksdb.'

export function encodeNamedValues(values: Record<string, PropertyValue>, prefix = ''): Slice {
  const block = new BlockBuilder(1)
  for (const name of Object.keys(values).sort()) {
    const value = values[name]
    const output = new ByteWriter()
    if (typeof value === 'number') output.varint(value)
    else if (typeof value === 'string') output.payload(value)
    else output.slice(value)
    block.addPlain(Slice.over(Buffer.from(prefix + name)), output.contents())
  }
  return block.finish()
}

export function encodeProperties(values: Record<string, PropertyValue>): Slice {
  return encodeNamedValues(values, PROPERTY_PREFIX)
}

export class NamedValues {
  private readonly values = new Map<string, Slice>()

  constructor(
    block: Slice | undefined,
    private readonly file: string,
    private readonly prefix = '',
  ) {
    if (!block) return
    forEachInBlock(Slice.over(block.toArray()), file, (key, { region, position, end }) => {
      this.values.set(key.toText(), new Slice(region, position, end - position))
    })
  }

  /** LevelDB's tables have none. */
  static properties(block: Slice | undefined, file: string): NamedValues {
    return new NamedValues(block, file, PROPERTY_PREFIX)
  }

  has(name: string): boolean {
    return this.values.has(this.prefix + name)
  }

  reader(name: string): ByteReader | undefined {
    const value = this.values.get(this.prefix + name)
    return value && new ByteReader(this.file, value)
  }

  number(name: string): number | undefined {
    return this.reader(name)?.varint()
  }

  text(name: string): string | undefined {
    return this.values.get(this.prefix + name)?.toText()
  }
}
