import type { Entity, Source } from '../../resolvers/model.js'

/** Names what reads depend on and what writes outdate, in one database. `tables` is undefined for "any". */
export class Tags {
  readonly #prefix: string
  readonly #entities = new Map<string, Entity>()

  constructor(source: Source, entities: readonly Entity[]) {
    this.#prefix = source.name
    for (const entity of entities.filter((each) => each.source === source && !each.table.isView)) {
      const { id, name, inDefaultSchema } = entity.table
      if (inDefaultSchema && !this.#entities.has(name)) this.#entities.set(name, entity)
      this.#entities.set(id, entity)
    }
  }

  ofRead(tables: readonly string[] | undefined): string[] {
    const ids = this.#resolve(tables, ({ table }) => [table.id])
    return ids ? this.#tagged(['every table', ...ids]) : this.#tagged(['some table'])
  }

  ofWrite(tables: readonly string[] | undefined): string[] {
    if (tables?.length === 0) return []
    return this.#tagged(['some table', ...(this.#resolve(tables, ({ cascadesTo }) => cascadesTo) ?? ['every table'])])
  }

  /** A view, or a name that the API does not know, may stand for any table. */
  #resolve(
    names: readonly string[] | undefined,
    reach: (entity: Entity) => string[] | undefined,
  ): string[] | undefined {
    const ids: string[] = []
    for (const name of names ?? []) {
      const entity = this.#entities.get(name)
      const reached = entity && reach(entity)
      if (!reached) return undefined
      ids.push(...reached)
    }
    return names && ids
  }

  #tagged(names: string[]): string[] {
    return names.map((name) => `${this.#prefix}:${name}`)
  }
}
