const OWN_FOLDER = new URL('..', import.meta.url)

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
    const place = frames.find((frame) => !frame.includes(OWN_FOLDER.pathname) && !frame.includes('node:'))
    return [this.#label, place?.trim()].filter(Boolean).join(' ') || 'an unnamed caller'
  }
}
