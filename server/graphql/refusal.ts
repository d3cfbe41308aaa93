import type { GraphQLError } from 'graphql'

export interface RefusalOptions {
  /** For errors that have no code of their own. */
  code?: string
  /** Without one, the status is 400, or 200 for a client that takes only application/json. */
  status?: number
  headers?: Record<string, string>
}

/** Why a request was not run at all. */
export class Refusal extends Error {
  constructor(
    readonly errors: readonly (Error | GraphQLError)[],
    readonly options: RefusalOptions = {},
  ) {
    super(errors[0]?.message)
  }
}
