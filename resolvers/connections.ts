import type { GraphQLResolveInfo } from 'graphql'
import {
  compileGenerated,
  inOneTrip,
  type Key,
  type Page,
  type Sql,
  selectGroups,
  selectMeasures,
  selectPage,
} from '../db/index.js'
import type { Statistic } from './aggregates.js'
import { byPosition, keyLoader, keyOf } from './batching.js'
import { type Context, memoized } from './context.js'
import { decodeGroup, type Group, spendOnGroups } from './groups.js'
import { type ListPlan, listShapeOf, planList } from './list-plan.js'
import type { Resolver } from './lookups.js'
import { type Arguments, columnsOf, type Entity, type Relation, type Row } from './model.js'
import { SelectionCache } from './selection.js'
import { decodeRow, read } from './statements.js'

export interface PageInfo {
  hasNextPage: boolean
  hasPreviousPage: boolean
  startCursor: string | null
  endCursor: string | null
}

export interface Edge {
  node: Row
  cursor: string
}

/** Only what the selection asks for is filled in. */
export type Connection = {
  nodes: Row[]
  edges: Edge[]
  pageInfo: PageInfo
  totalCount: number
  aggregate: Record<Statistic, Row>
  /** By the response key of each `groups` field. */
  groupsAt: Map<string | number, Group[]> | undefined
}

/** A list's share of each statement's rows. */
interface Fetched {
  page: unknown[][]
  measured?: unknown[]
  /** For each `groups` field. */
  groups: unknown[][][]
}

/** SQL Server takes 2,098. */
const MOST_PARAMETERS = 2000

function groupsIn({ groups }: ListPlan, fetched: Fetched, start: number): Connection['groupsAt'] {
  if (groups.length === 0) return undefined
  return new Map(
    groups.map((plan, at) => [
      plan.shape.responseKey,
      (fetched.groups[at] ?? []).map((values) => decodeGroup(plan, values, start)),
    ]),
  )
}

/** `start` is where a row's own values begin, after any position. */
function assemble(plan: ListPlan, own: Fetched, start: number): Connection {
  const { page: fetched, measured } = own
  const { entity, shape, window, order, cursors } = plan
  const { backwards, lowest } = window
  const totalCount = Number(measured?.[start] ?? 0)
  const size = lowest === undefined ? window.size : Math.max(0, Math.min(window.size, totalCount - lowest))
  const more = fetched.length > size
  const rows = more ? fetched.slice(0, size) : fetched
  if (backwards) rows.reverse()
  const { loaded } = shape.node
  const nodes = rows.map((values) => decodeRow(loaded, values, start))

  const cursorAt = (index: number): string => {
    if (plan.byOffset) return cursors.encode([(backwards ? totalCount - rows.length : window.offset) + index])
    const { toCursor } = entity.source.dialect.values
    return cursors.encode(
      order.map(({ column }, at) => toCursor(column.type, rows[index]?.[start + loaded.length + at])),
    )
  }
  const withEnds = shape.wantsCursors && rows.length > 0
  return {
    nodes,
    totalCount,
    edges: shape.wantsEdges
      ? nodes.map((node, index) => ({ node, cursor: shape.cursorCopies ? cursorAt(index) : '' }))
      : [],
    aggregate: shape.measuring.decode(measured?.slice(start)),
    groupsAt: groupsIn(plan, own, start),
    pageInfo: {
      hasNextPage: window.endsEarly || (more && !backwards),
      hasPreviousPage: window.startsLate || (more && backwards),
      startCursor: withEnds ? cursorAt(0) : null,
      endCursor: withEnds ? cursorAt(rows.length - 1) : null,
    },
  }
}

/** Each `groups` repeats the list's filter, so that many of them may pass what one round trip can carry. */
function inFewestTrips(statements: readonly Sql[]): Sql[][] {
  const trips: Sql[][] = []
  let room = -1
  for (const statement of statements) {
    const { length } = compileGenerated(statement, false).parameters
    if (length > room) {
      trips.push([])
      room = MOST_PARAMETERS
    }
    trips.at(-1)?.push(statement)
    room -= length
  }
  return trips
}

/** One round trip for the pages, the counts, the aggregates and the groups of all the keys. */
async function fetchLists(context: Context, plan: ListPlan, keys: Key[] | undefined): Promise<Connection[]> {
  const { entity, shape, window, link } = plan
  const { source } = entity
  const lists = keys?.length ?? 1
  const page: Page = {
    table: entity.table,
    columns: columnsOf(shape.node.loaded),
    where: plan.where,
    batch: link && keys && { link, keys },
    order: plan.order,
    withCursors: shape.wantsCursors && !plan.byOffset,
    after: window.after,
    before: window.before,
    backwards: window.backwards,
    offset: window.offset,
    // One row more shows whether there is a next page.
    limit: (shape.copies > 0 || shape.wantsPageInfo ? window.size : 0) + (shape.wantsPageInfo ? 1 : 0),
    totalLimit: context.limits.rows + lists + 1,
  }
  const wantsCount = shape.wantsCount || window.lowest !== undefined
  const { dialect } = source
  const { totalLimit } = page
  const paged = page.limit > 0 ? selectPage(dialect, page) : undefined
  const counted = wantsCount ? selectMeasures(dialect, page, shape.measuring.measures) : undefined
  const grouped = plan.groups.map(({ grouping }) =>
    grouping.limit > 0 ? selectGroups(dialect, page, { ...grouping, totalLimit }) : undefined,
  )
  const statements = [paged, counted, ...grouped].filter((statement) => statement !== undefined)
  const results: unknown[][][] = []
  for (const trip of grouped.length > 0 || statements.length === 0 ? inFewestTrips(statements) : [statements]) {
    for (const { rows } of await read(context, source, inOneTrip(...trip), page)) results.push(rows)
  }
  const dealt = (statement: Sql | undefined): unknown[][][] => {
    const rows = (statement && results[statements.indexOf(statement)]) ?? []
    // The batch was cut short, so no part of it may be shown.
    if (rows.length >= totalLimit) context.budget.spend(rows.length, 0)
    return byPosition(context.budget.failure ? [] : rows, lists)
  }
  const [pages, measured, groups] = [dealt(paged), dealt(counted), grouped.map(dealt)]
  return pages.map((own, at) =>
    assemble(
      plan,
      { page: own, measured: measured[at]?.[0], groups: groups.map((each) => each[at] ?? []) },
      lists > 1 ? 1 : 0,
    ),
  )
}

function emptyList(plan: ListPlan): Connection {
  return assemble(plan, { page: [], groups: [] }, 0)
}

function admitted({ budget }: Context, plan: ListPlan, connection: Connection): Connection {
  const { node, copies, cursorCopies, fixedBytes } = plan.shape
  const cursorBytes = connection.edges.reduce((total, { cursor }) => total + cursor.length, 0)
  budget.spend(0, fixedBytes + cursorBytes * cursorCopies)
  for (const { shape } of plan.groups) spendOnGroups(budget, shape, connection.groupsAt?.get(shape.responseKey) ?? [])
  for (let copy = 0; copy < copies; copy++) budget.admit(connection.nodes, node)
  return budget.failure ? emptyList(plan) : connection
}

type Planner = (args: Arguments, context: Context, info: GraphQLResolveInfo) => ListPlan

export function planner(entity: Entity, relation?: Relation): Planner {
  const shapes = new SelectionCache((ahead, nodes) => listShapeOf(ahead, entity, nodes))
  return (args, context, info) => planList(context, entity, relation, shapes.get(info), args, info)
}

export function resolveList(entity: Entity): Resolver<unknown, Connection> {
  const planFor = planner(entity)
  return async (_root, args, context, info) => {
    const plan = planFor(args, context, info)
    const [connection] = await fetchLists(context, plan, undefined)
    return admitted(context, plan, connection as Connection)
  }
}

/** The list has read them, in its own round trip. */
export const resolveGroups: Resolver<Row, Group[]> = ({ groupsAt }, _args, _context, { path }) =>
  (groupsAt as Connection['groupsAt'])?.get(path.key) ?? []

/** Gives each key's list, from one batch. No key matches no row. */
export function listLoader(
  context: Context,
  plan: ListPlan,
): (key: Key | undefined) => Connection | Promise<Connection> {
  const admit = (connection: Connection): Connection => admitted(context, plan, connection)
  const loader = keyLoader((keys) => fetchLists(context, plan, keys))
  return (key) => (key && !context.budget.failure ? loader.load({ key, admit }) : admit(emptyList(plan)))
}

export function resolveToMany(relation: Relation): Resolver<Row, Connection> {
  const planFor = planner(relation.target, relation)
  return (parent, args, context, info) => {
    const load = memoized(context, info.fieldNodes, () => listLoader(context, planFor(args, context, info)))
    return load(keyOf(relation.from, parent))
  }
}
