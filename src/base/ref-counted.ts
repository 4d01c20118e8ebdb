import { invariant } from './errors.js'

/** Something whose memory or file may go once its last holder lets go. It starts with none. */
export abstract class RefCounted {
  private holders = 0

  retain(): this {
    this.holders++
    return this
  }

  release(): void {
    invariant(this.holders > 0, 'what is released was retained')
    if (--this.holders === 0) this.dispose()
  }

  protected abstract dispose(): void
}
