import { fileURLToPath } from 'node:url'

const OWN_FOLDER = new URL('..', import.meta.url)
/** A frame names its file by URL or by path, depending on the loader. */
const NOT_THE_CALLER = [OWN_FOLDER.href, fileURLToPath(OWN_FOLDER), 'node:', '<anonymous>)']

/** Who took a connection. The stack is captured at the call, and formatted only if somebody asks. */
export class Origin {
  readonly #label: string | undefined
  readonly #trace: { stack?: string } = {}

  constructor(label: string | undefined, captureStack: boolean) {
    this.#label = label
    if (captureStack) Error.captureStackTrace(this.#trace)
  }

  toString(): string {
    const frames = this.#trace.stack?.split('\n').slice(1) ?? []
    const place = frames.find((frame) => !NOT_THE_CALLER.some((part) => frame.includes(part)))
    return [this.#label, place?.trim()].filter(Boolean).join(' ') || 'an unnamed caller'
  }
}
