import type { DocumentTypeDecoration } from '@graphql-typed-document-node/core'
import { BeginDocument, CommitDocument, type IsolationLevel, RollbackDocument } from './generated/graphql.js'

type Document<Data, Variables> = DocumentTypeDecoration<Data, Variables> & { toString(): string }
type Headers = Record<string, string>

export type Send = <Data, Variables>(document: Document<Data, Variables>, variables: Variables) => Promise<Data>

interface Body<Data> {
  data?: Data | null
  errors?: { message: string; extensions?: { code?: string } }[]
  extensions?: { transaction?: { outcome: 'COMMITTED' | 'ROLLED_BACK' | 'UNKNOWN' | 'OPEN'; attempts: number } }
}

interface Answer<Data> extends Body<Data> {
  status: number
  retryAfterMs: number
}

export interface ClientOptions {
  /** Sent with every request: Authorization, for one. */
  headers?: Headers
  /** How often a write with a key, or a commit, is sent at most. */
  tries?: number
  /** The longest pause before the second try. It doubles with each further one. */
  pauseMs?: number
  /** For one request. Keep it above the gateway's transactions.timeoutMs. */
  timeoutMs?: number
}

/** The gateway answered with an error. */
export class RequestFailed extends Error {
  override readonly name = 'RequestFailed'
  readonly code: string | undefined

  constructor({ errors, status }: Answer<unknown>) {
    super(errors?.[0]?.message ?? `The gateway answered ${status}.`)
    this.code = errors?.[0]?.extensions?.code
  }
}

/** The write may or may not be stored. With `key`, send the same request again later to find out. */
export class OutcomeUnknown extends Error {
  override readonly name = 'OutcomeUnknown'

  constructor(
    cause: unknown,
    readonly key?: string,
  ) {
    super('It is not known whether the write was stored.', { cause })
  }
}

const PASSING_FAULTS = ['DATABASE_UNAVAILABLE', 'DEADLOCK', 'SERIALIZATION_FAILURE']

function dataOf<Data>(answer: Answer<Data>): Data {
  if (answer.errors || !answer.data) throw new RequestFailed(answer)
  return answer.data
}

export class Client {
  readonly #url: string
  readonly #options: Required<ClientOptions>

  constructor(url: string, { headers = {}, tries = 6, pauseMs = 200, timeoutMs = 30_000 }: ClientOptions = {}) {
    this.#url = url
    this.#options = { headers, tries, pauseMs, timeoutMs }
  }

  /** Sends a request once. Right for reads; if a write sent this way fails, it may still have been stored. */
  readonly send: Send = async (document, variables) => dataOf(await this.#post(document, variables, {}))

  /** Makes a mutation happen once, whatever is lost on the way. It throws RequestFailed only if nothing was stored. */
  async once<Data, Variables>(
    document: Document<Data, Variables>,
    variables: Variables,
    key: string = crypto.randomUUID(),
  ): Promise<Data> {
    let mayBeStored = false
    let failure: unknown
    for await (const answer of this.#tries(document, variables, { 'idempotency-key': key })) {
      if (answer instanceof Error) {
        mayBeStored = true
        failure = answer
        continue
      }
      if (!answer.errors) return dataOf(answer)
      const error = new RequestFailed(answer)
      const { outcome, attempts = 0 } = answer.extensions?.transaction ?? {}
      const unknown = outcome === 'UNKNOWN' || (outcome === undefined && answer.status === 500)
      failure = error
      if (unknown) mayBeStored = true
      // This try held the key, so no earlier one had committed. A refusal, such as a 401, says nothing of those.
      else if (outcome === 'ROLLED_BACK' && attempts > 0) mayBeStored = false
      if (!unknown && answer.status !== 503 && !PASSING_FAULTS.includes(error.code ?? '')) break
    }
    throw mayBeStored ? new OutcomeUnknown(failure, key) : failure
  }

  /** Runs several requests in one transaction. Returning commits, and throwing rolls back. */
  async transaction<Result>(work: (send: Send) => Promise<Result>, isolation?: IsolationLevel): Promise<Result> {
    const { id } = (await this.send(BeginDocument, { isolation })).beginTransaction
    // On the commit and the rollback too: a load balancer routes on it.
    const headers = { 'transaction-id': id }
    let result: Result
    try {
      result = await work(async (document, variables) => dataOf(await this.#post(document, variables, headers)))
    } catch (error) {
      // This only frees the locks sooner. A transaction that nobody commits rolls back, so the first error is the news.
      await Promise.allSettled([this.#post(RollbackDocument, { id }, headers)])
      throw error
    }
    await this.#commit(id, headers)
    return result
  }

  /** The gateway remembers how a transaction ended, so a repeated commit tells what became of the first. */
  async #commit(id: string, headers: Headers): Promise<void> {
    let failure: unknown
    for await (const answer of this.#tries(CommitDocument, { id }, headers)) {
      failure = answer instanceof Error ? answer : new RequestFailed(answer)
      if (answer instanceof Error) continue
      const outcome = answer.extensions?.transaction?.outcome
      if (outcome === 'COMMITTED') return
      if (outcome === 'ROLLED_BACK') throw failure
      if (answer.status !== 503) break
    }
    throw new OutcomeUnknown(failure)
  }

  /** Sends the request each time that the caller asks for another answer. An Error stands for one that never came. */
  async *#tries<Data, Variables>(
    document: Document<Data, Variables>,
    variables: Variables,
    headers: Headers,
  ): AsyncGenerator<Answer<Data> | Error> {
    const { tries, pauseMs } = this.#options
    for (let tried = 1; ; tried++) {
      const answer = await this.#post(document, variables, headers).catch(
        (cause: unknown) => new Error('The gateway did not answer.', { cause }),
      )
      yield answer
      if (tried >= tries) return
      const askedMs = answer instanceof Error ? 0 : answer.retryAfterMs
      await new Promise((resolve) => setTimeout(resolve, askedMs + Math.random() * pauseMs * 2 ** (tried - 1)))
    }
  }

  async #post<Data, Variables>(
    document: Document<Data, Variables>,
    variables: Variables,
    headers: Headers,
  ): Promise<Answer<Data>> {
    const response = await fetch(this.#url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...this.#options.headers, ...headers },
      body: JSON.stringify({ query: document.toString(), variables }),
      signal: AbortSignal.timeout(this.#options.timeoutMs),
    })
    const body = (await response.json()) as Body<Data>
    // A proxy's own error page is no answer: the request may have got through.
    if (!body.data && !body.errors?.[0]?.extensions?.code) throw new Error(`${this.#url} answered ${response.status}.`)
    return { ...body, status: response.status, retryAfterMs: Number(response.headers.get('retry-after')) * 1000 || 0 }
  }
}
