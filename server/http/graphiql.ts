import type { GraphiQLOptions } from 'graphql-yoga'
import { type Entity, isToMany } from '../../resolvers/model.js'
import type { OpenApi } from '../api.js'

const FIELDS_SHOWN = 4

function someFields({ fields }: Entity): string {
  const small = [...fields.values()].filter(({ column }) => column.type.kind !== 'binary')
  return (
    small
      .slice(0, FIELDS_SHOWN)
      .map(({ name }) => name)
      .join(' ') || '__typename'
  )
}

/** A page of the best-connected table, with a relation each way where it has them. */
function firstLook(entities: readonly Entity[]): string | undefined {
  const [entity] = entities.toSorted((one, other) => other.relations.size - one.relations.size)
  if (!entity) return undefined
  const relations = [...entity.relations.values()]
  const [one, many] = [relations.find((each) => !isToMany(each)), relations.find(isToMany)]
  const lines = [
    someFields(entity),
    ...(one ? [`${one.name} { ${someFields(one.target)} }`] : []),
    ...(many ? [`${many.name}(first: 3) { nodes { ${someFields(many.target)} } }`] : []),
  ]
  return `query FirstLook {\n  ${entity.plural}(first: 5) {\n    totalCount\n    nodes {\n      ${lines.join('\n      ')}\n    }\n  }\n}\n`
}

async function queriesFor({ isSample, model, schema }: OpenApi): Promise<string[]> {
  if (isSample && schema.getMutationType()?.getFields().placeOrder) {
    return (await import('../../examples/bookshop/tabs.js')).BOOKSHOP_TABS
  }
  const look = firstLook(model.entities)
  if (!look) return ['{ __typename }\n']
  const directive = 'query InOneTransaction @transaction(timeoutMs: 5000)'
  return [look, `# Every read below shares one transaction.\n${look.replace('query FirstLook', directive)}`]
}

/** The page is sent without a token, so it names nothing where a caller without one may not see the schema. */
export async function graphiqlOptions(api: OpenApi, showSchema: boolean): Promise<GraphiQLOptions> {
  const signIn = '# Put your token under Headers: { "Authorization": "Bearer …" }\n{ __typename }\n'
  const queries = showSchema ? await queriesFor(api) : [signIn]
  return { title: 'Scopegate', defaultTabs: queries.map((query) => ({ query })) }
}

/** Loaded on first use: the page, with its editor built in, is 9 MB. */
export async function renderPage(options: GraphiQLOptions): Promise<string> {
  return (await import('@graphql-yoga/render-graphiql')).renderGraphiQL(options)
}
