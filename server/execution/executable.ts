import {
  type DocumentNode,
  type ExecutionResult,
  execute,
  type FragmentDefinitionNode,
  type GraphQLSchema,
  getVariableValues,
  type OperationDefinitionNode,
} from 'graphql'
import { type FieldPlan, type Plan, planOperation } from './plan.js'
import { Run } from './run.js'

/** One operation and its fragments, ready to run: from a plan where there can be one, else by graphql's executor. */
export class Executable {
  readonly #schema: GraphQLSchema
  readonly #operation: OperationDefinitionNode
  readonly #fragments: Record<string, FragmentDefinitionNode> = Object.create(null)
  #plan: Plan | undefined

  constructor(
    schema: GraphQLSchema,
    readonly document: DocumentNode,
  ) {
    const [operation, ...fragments] = document.definitions as [OperationDefinitionNode, ...FragmentDefinitionNode[]]
    this.#schema = schema
    this.#operation = operation
    for (const fragment of fragments) this.#fragments[fragment.name.value] = fragment
  }

  planFor(variableValues: Record<string, unknown>): FieldPlan[] | undefined {
    if (this.#plan && !this.#plan.varies) return this.#plan.fields
    this.#plan = planOperation({ schema: this.#schema, fragments: this.#fragments, variableValues }, this.#operation)
    return this.#plan.fields
  }

  run(contextValue: unknown, variables: Record<string, unknown>): ExecutionResult | Promise<ExecutionResult> {
    const [schema, operation] = [this.#schema, this.#operation]
    const variableValues = getVariableValues(schema, operation.variableDefinitions ?? [], variables).coerced ?? {}
    const plan = this.planFor(variableValues)
    if (!plan) return execute({ schema, document: this.document, contextValue, variableValues: variables })
    return new Run({ schema, fragments: this.#fragments, operation, variableValues }, contextValue).start(plan)
  }
}
