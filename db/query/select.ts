import { join, NOTHING, raw, type Sql, sql } from '../sql/fragment.js'
import { ConditionWriter, combined } from './conditions.js'
import type { Dialect, PagePerKey, ValueTable } from './dialect.js'
import { pastCursor, type SortedBy } from './keyset.js'
import type { Link, Measure, Page, Selection, SortTerm } from './model.js'

/** Each range repeats the filter, and a statement's parameters are limited. */
const MOST_REPEATED_VALUES = 100

/** Whether each row of the result starts with the position of the key that it matched. */
export function carriesPosition({ batch }: Pick<Selection, 'batch'>): boolean {
  return batch !== undefined && batch.keys.length > 1
}

/** The parts that every SELECT over one table has. */
export class SelectParts {
  readonly writer: ConditionWriter
  readonly alias: string
  readonly filters: Sql[] = []
  /** Present for a batch of several keys; a single key is a plain parameter. */
  readonly keys: ValueTable | undefined
  from: Sql
  readonly #selection: Selection
  readonly #joined = new Map<string, string>()
  readonly #links: Link['from'][] = []

  constructor(dialect: Dialect, selection: Selection, hint = '') {
    const { table, batch, where } = selection
    this.#selection = selection
    this.writer = new ConditionWriter(dialect, table)
    this.alias = this.writer.alias()
    this.from = sql`${this.writer.aliased(table, this.alias)}${raw(hint)}`
    if (batch) {
      const columns = batch.link.through?.from ?? batch.link.to
      this.keys = carriesPosition(selection) ? this.writer.keyTable(columns, batch.keys) : undefined
      const key =
        this.keys?.values.map(raw) ??
        columns.map(({ type }, index) => dialect.values.bind(type, batch.keys[0]?.[index] ?? ''))
      this.filters.push(this.writer.matching(batch.link, this.alias, key))
    }
    if (where) this.filters.push(this.writer.write(where, this.alias))
  }

  get outputs(): Sql[] {
    const { writer, alias } = this
    const { columns, checks = [] } = this.#selection
    const outputs = [
      ...columns.map((column) => raw(writer.dialect.values.output(writer.column(alias, column), column.type))),
      ...checks.map((check) => writer.flag(check, alias)),
    ]
    return outputs
  }

  /** FROM and WHERE, with the keys joined in. */
  get body(): Sql {
    const keys = this.keys ? sql`${this.keys.source} CROSS JOIN ` : NOTHING
    return sql`FROM ${keys}${this.from}${this.filters.length ? sql` WHERE ${combined('AND', this.filters)}` : NOTHING}`
  }

  select(outputs: readonly Sql[]): Sql {
    const all = this.keys ? [raw(this.keys.position), ...outputs] : outputs
    return sql`SELECT ${all.length > 0 ? join(all) : raw('1')} ${this.body}`
  }

  /** Joins the term's tables, each path once, and says what to sort by. */
  sortedBy({ path, column, descending }: SortTerm): SortedBy {
    let alias = this.alias
    for (const { link, where } of path) {
      if (!this.#links.includes(link.from)) this.#links.push(link.from)
      const step = `${alias} ${this.#links.indexOf(link.from)} ${link.target.id}`
      let joined = this.#joined.get(step)
      if (!joined) {
        joined = this.writer.alias()
        this.#joined.set(step, joined)
        const on = this.writer.linked(link, alias, joined, where)
        this.from = sql`${this.from} LEFT JOIN ${this.writer.aliased(link.target, joined)} ON ${on}`
      }
      alias = joined
    }
    const nullable = column.nullable || path.length > 0
    const expression = this.writer.comparable(alias, column)
    const indexed = column.leadsIndex === true && expression === this.writer.column(this.alias, column)
    return { expression, type: column.type, nullable, descending, indexed }
  }
}

export function orderBy(order: readonly { expression: string; descending: boolean }[]): string {
  // Two relations may lead to one column, which T-SQL refuses to sort by twice.
  const terms = order
    .filter(({ expression }, index) => order.findIndex((term) => term.expression === expression) === index)
    .map(({ expression, descending }) => (descending ? `${expression} DESC` : expression))
  return `ORDER BY ${terms.join(', ') || '(SELECT NULL)'}`
}

type Ordered = Pick<PagePerKey, 'outputs' | 'order'>

/** For a subquery named `page` whose rows are sorted again outside it: what it selects, and the same from outside. */
export function resorted({ outputs, order }: Ordered): { inner: Sql; outputs: string[]; order: Ordered['order'] } {
  const inner = [
    ...outputs.map((output, index) => sql`${output} AS ${raw(`o${index}`)}`),
    ...order.map(({ expression }, index) => raw(`${expression} AS s${index}`)),
  ]
  return {
    inner: inner.length > 0 ? join(inner) : raw('1 AS found'),
    outputs: outputs.map((_, index) => `page.o${index}`),
    order: order.map(({ descending }, index) => ({ expression: `page.s${index}`, descending })),
  }
}

/** Seeks each range on its own. Given their OR, a planner may walk all the ties, or all rows, up to the cursor. */
function pageOfRanges(parts: SelectParts, ranges: readonly Sql[], ordered: Ordered, { limit, offset }: Page): Sql {
  const { dialect } = parts.writer
  const { inner, outputs, order } = resorted(ordered)
  const firstRows = sql`${raw(orderBy(ordered.order))} ${dialect.window(offset + limit, 0)}`
  const pages = ranges.map((range, index) => {
    const where = combined('AND', [...parts.filters, range])
    return sql`SELECT * FROM (SELECT ${inner} FROM ${parts.from} WHERE ${where} ${firstRows}) AS ${raw(`r${index}`)}`
  })
  const all = sql`SELECT ${raw(outputs.join(', ') || '1')} FROM (${join(pages, ' UNION ALL ')}) AS page`
  return sql`${all} ${raw(orderBy(order))} ${dialect.window(limit, offset)}`
}

/** Selects the columns, then the checks. */
export function selectRows(dialect: Dialect, selection: Selection, hint = ''): Sql {
  const parts = new SelectParts(dialect, selection, hint)
  return parts.select(parts.outputs)
}

/** Selects the columns, then the sort values if the page is to have cursors. */
export function selectPage(dialect: Dialect, page: Page): Sql {
  const parts = new SelectParts(dialect, page)
  const forwards = page.order.map((term) => parts.sortedBy(term))
  const backwards = forwards.map((term) => ({ ...term, descending: !term.descending }))
  const after = page.after && pastCursor(dialect.values, forwards, page.after)
  const before = page.before && pastCursor(dialect.values, backwards, page.before)
  const [start, end] = page.backwards ? [before, after] : [after, before]
  if (end) parts.filters.push(end.whole)
  const cursors = page.withCursors
    ? forwards.map(({ expression, type }) => dialect.values.output(expression, type))
    : []
  const outputs = [...parts.outputs, ...cursors.map(raw)]
  const order = page.backwards ? backwards : forwards
  const seeksRanges = !parts.keys && order[0]?.indexed && parts.writer.boundValues <= MOST_REPEATED_VALUES
  if (seeksRanges && start && start.ranges.length > 1)
    return pageOfRanges(parts, start.ranges, { outputs, order }, page)
  if (start) parts.filters.push(start.whole)
  const { limit, offset, totalLimit } = page
  if (!parts.keys) return sql`${parts.select(outputs)} ${raw(orderBy(order))} ${dialect.window(limit, offset)}`
  const where = combined('AND', parts.filters)
  return dialect.pagePerKey({ keys: parts.keys, outputs, from: parts.from, where, order, limit, offset, totalLimit })
}

/** One row of measures, or one for each key that has any rows. */
export function selectMeasures(dialect: Dialect, selection: Selection, measures: readonly Measure[]): Sql {
  const parts = new SelectParts(dialect, selection)
  const outputs = measures.map(({ of, column }) => {
    if (!column) return raw(`${dialect.countFunction}(*)`)
    const expression = parts.writer.column(parts.alias, column)
    if (of === 'count') return raw(`${dialect.countFunction}(${expression})`)
    if (of === 'sum') return raw(dialect.values.sum(expression, column.type))
    return raw(dialect.values.extreme(of === 'min' ? 'MIN' : 'MAX', expression, column.type))
  })
  return sql`${parts.select(outputs)}${parts.keys ? raw(` GROUP BY ${parts.keys.position}`) : NOTHING}`
}
