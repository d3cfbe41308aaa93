import { type DocumentNode, type ExecutionResult, execute, type GraphQLSchema } from 'graphql'
import type { Context } from '../../resolvers/context.js'

/** A document of one operation, ready to run. */
export class Executable {
  readonly #schema: GraphQLSchema

  constructor(
    schema: GraphQLSchema,
    readonly document: DocumentNode,
  ) {
    this.#schema = schema
  }

  run(contextValue: Context, variableValues: Record<string, unknown>): ExecutionResult | Promise<ExecutionResult> {
    return execute({ schema: this.#schema, document: this.document, contextValue, variableValues })
  }
}
