import {
  type DocumentNode,
  type FieldNode,
  type FragmentDefinitionNode,
  type GraphQLField,
  type GraphQLSchema,
  getNamedType,
  isCompositeType,
  Kind,
  type OperationDefinitionNode,
  type SelectionSetNode,
  TypeInfo,
  visit,
  visitWithTypeInfo,
} from 'graphql'
import { LookAhead } from '../../resolvers/selection.js'
import { generatedFacts } from '../../schema/builder.js'
import { Executable } from '../execution/executable.js'
import { isIntrospection } from './document-limits.js'

export type Variables = Record<string, unknown>

export interface RootField {
  /** Undefined for `__typename` and introspection. */
  definition: GraphQLField<unknown, unknown> | undefined
  /** An operation of this field alone. */
  alone: Executable
}

const LONGEST_LABEL = 80

/** A valid operation, and what is known of it whatever its variables are. */
export class Operation {
  readonly isMutation: boolean
  /** Names it in logs and among a pool's holders. It holds no value. */
  readonly label: string
  readonly whole: Executable
  /** The variables that stand inside a filter, where leaving one out would widen it. */
  readonly filterVariables = new Set<string>()
  /** The types that count for the response cache. */
  readonly typeNames = new Set<string>()
  introspects = false
  readonly #schema: GraphQLSchema
  readonly #fragments: Record<string, FragmentDefinitionNode> = Object.create(null)
  #rootFields: RootField[] | undefined

  constructor(
    schema: GraphQLSchema,
    document: DocumentNode,
    readonly node: OperationDefinitionNode,
  ) {
    this.#schema = schema
    for (const each of document.definitions) {
      if (each.kind === Kind.FRAGMENT_DEFINITION) this.#fragments[each.name.value] = each
    }
    this.isMutation = node.operation === 'mutation'
    const roots = node.selectionSet.selections.flatMap((each) => (each.kind === Kind.FIELD ? each.name.value : []))
    this.label = `${node.operation} ${node.name?.value ?? `{ ${[...new Set(roots)].join(' ')} }`}`.slice(
      0,
      LONGEST_LABEL,
    )
    this.whole = this.#executable(node.selectionSet)
    this.#survey(this.whole.document)
  }

  /** In the order in which they run. */
  rootFields(variableValues: Variables): RootField[] {
    if (this.#rootFields) return this.#rootFields
    const schema = this.#schema
    const ahead = new LookAhead({ schema, fragments: this.#fragments, variableValues })
    const definitions = schema.getRootType(this.node.operation)?.getFields()
    const fields = [...ahead.under([this.node]).values()].map((selections) => ({
      definition: definitions?.[(selections[0] as FieldNode).name.value],
      alone: this.#executable({ kind: Kind.SELECTION_SET, selections }),
    }))
    if (!ahead.varies) this.#rootFields = fields
    return fields
  }

  /** With only the fragments and the variables that it uses, since each run coerces those again. */
  #executable(selectionSet: SelectionSetNode): Executable {
    const fragments = new Set<FragmentDefinitionNode>()
    const variables = new Set<string>()
    const collect = (root: SelectionSetNode): void =>
      void visit(root, {
        Variable: ({ name }) => void variables.add(name.value),
        FragmentSpread: ({ name }) => void fragments.add(this.#fragments[name.value] as FragmentDefinitionNode),
      })
    collect(selectionSet)
    for (const fragment of fragments) collect(fragment.selectionSet)
    const variableDefinitions = this.node.variableDefinitions?.filter(({ variable }) =>
      variables.has(variable.name.value),
    )
    const operation = { ...this.node, selectionSet, variableDefinitions, directives: [] }
    return new Executable(this.#schema, { kind: Kind.DOCUMENT, definitions: [operation, ...fragments] })
  }

  #survey(document: DocumentNode): void {
    const types = new TypeInfo(this.#schema)
    const visitor = visitWithTypeInfo(types, {
      Variable: ({ name }) => {
        if (getNamedType(types.getParentInputType())?.extensions.scopegateFilter) this.filterVariables.add(name.value)
      },
      Field: (node) => {
        this.introspects ||= isIntrospection(node)
        const [type, field] = [getNamedType(types.getType()), types.getFieldDef()]
        if (!field || node.name.value === '__typename') return
        const facts = isCompositeType(type) ? (generatedFacts(type) ?? { typeName: type.name }) : undefined
        if (facts?.typeName) this.typeNames.add(facts.typeName)
        // Nothing says how long a hand-written root field's plain value lasts.
        else if (types.getParentType() === this.#schema.getQueryType()) this.typeNames.add('Query')
      },
    })
    visit(document, visitor)
  }
}
