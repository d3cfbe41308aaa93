import { GraphQLError, type GraphQLSchema, getVariableValues } from 'graphql'
import { badInput } from '../../db/errors.js'
import type { Operation, Variables } from './operation.js'
import { Refusal } from './refusal.js'

const OPTIONS = { maxErrors: 20 }
/** Tells a client's own words from graphql's in its message: Variable "$x" got invalid value … at "x.a"; why. */
const INVALID_VALUE =
  /^Variable "\$(\w+)" got invalid value .*?(?: at "(\1[\w.[\]]*)")?; ((?:Expected|Field|Value|Enum|Exactly|The|\w+ cannot) .*)$/s

function namingField({ message, nodes }: GraphQLError, suggestNames: boolean): GraphQLError {
  const [, variable, path = variable, reason] = INVALID_VALUE.exec(message) ?? []
  const text = reason ? `Variable $${path}: ${reason}` : message
  const field = path ?? /^Variable "\$(\w+)"/.exec(message)?.[1]
  const shown = suggestNames ? text : text.replace(/ Did you mean .*\?$/s, '')
  return new GraphQLError(shown, { nodes, extensions: { code: 'BAD_USER_INPUT', field } })
}

export interface GivenVariables {
  variables: Variables
  /** The same, with Infinity for each JSON number that a double cannot hold. Only where there is one. */
  marked?: Variables
}

/** Throws a Refusal that names each bad value. */
export function coerceVariables(
  schema: GraphQLSchema,
  { node, filterVariables }: Operation,
  { variables, marked }: GivenVariables,
  suggestNames: boolean,
): Variables {
  const definitions = node.variableDefinitions ?? []
  const result = getVariableValues(schema, definitions, variables, OPTIONS)
  // A Float is an approximation by nature, so it may take such a number.
  const errors =
    result.errors ??
    (marked &&
      getVariableValues(schema, definitions, marked).errors?.filter(({ message }) => !/Float cannot/.test(message)))
  if (!result.coerced || errors?.length)
    throw new Refusal((errors ?? []).map((error) => namingField(error, suggestNames)))
  for (const name of filterVariables) {
    if (Object.hasOwn(result.coerced, name)) continue
    const remedy = 'Give it a value, use isNull to match NULL, or pass the whole filter as one variable.'
    throw new Refusal([
      badInput(`Variable $${name} is not set, which would widen its filter. ${remedy}`, { field: name }),
    ])
  }
  return result.coerced
}
