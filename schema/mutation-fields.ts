import type { ArgBuilder, FieldMap, InputFieldMap } from '@pothos/core'
import { resolveDeleteMany, resolveUpdateMany } from '../resolvers/bulk.js'
import { isNestable, resolveCreate } from '../resolvers/create.js'
import type { Resolver } from '../resolvers/lookups.js'
import { type Entity, type Field, isNumeric, type Relation } from '../resolvers/model.js'
import { resolveDelete, resolveUpdate } from '../resolvers/single-row.js'
import { resolveUpsert } from '../resolvers/upsert.js'
import { type Builder, byName, generated, type Types } from './builder.js'
import type { FilterTypes, InputFields, InputRef, InputTypes } from './filter-types.js'
import { type ObjectTypes, plainObject, type RowRef } from './object-types.js'
import { keyArguments } from './query-fields.js'
import { scalarOf } from './scalars.js'
import { joined } from './spelling.js'

function writableFields(entity: Entity): Field[] {
  return [...entity.fields.values()].filter(({ column }) => !column.generated)
}

function nestable(entity: Entity): Relation[] {
  return [...entity.relations.values()].filter((relation) => isNestable(entity, relation))
}

/** The mutations of tables, and their input types. */
export class MutationFields {
  readonly #builder: Builder
  readonly #objects: ObjectTypes
  readonly #filters: FilterTypes
  readonly #inputs: InputTypes
  #rowCount: RowRef | undefined

  constructor(builder: Builder, objects: ObjectTypes, filters: FilterTypes, inputs: InputTypes) {
    this.#builder = builder
    this.#objects = objects
    this.#filters = filters
    this.#inputs = inputs
  }

  add(entity: Entity): void {
    this.#rowCount ??= plainObject(this.#builder, 'RowCount', [{ name: 'count', type: 'Int' }])
    const rowCount = this.#rowCount
    const row = this.#objects.row(entity)
    const where = this.#filters.where(entity)
    const extensions = generated({ database: entity.source.name })
    this.#builder.mutationFields((t) => {
      const fields: FieldMap = {}
      const add = (
        name: string,
        type: RowRef | [RowRef],
        args: InputFieldMap,
        resolve: Resolver,
        description?: string,
      ): void => {
        fields[name] = t.field({ type, nullable: false, args, description, extensions, resolve: resolve as never })
      }
      const one = (verb: string): string => joined(verb, entity.name)
      const many = (verb: string): string => joined(verb, entity.plural)
      const input = this.#createInput(entity)
      const canChange = writableFields(entity).length > 0
      const byKey = (): InputFieldMap => ({
        ...keyArguments(t.arg, entity.key),
        where: t.arg({ type: where, description: 'A precondition: CONFLICT if the row does not meet it.' }),
      })
      const byFilter = (): InputFieldMap => ({
        where: t.arg({ type: where, required: true }),
        maxRows: t.arg.int({ required: true, description: 'If more rows match, nothing changes: TOO_MANY_ROWS.' }),
      })

      add(
        one('create'),
        row,
        input ? { input: t.arg({ type: input, required: true }) } : {},
        resolveCreate(entity, false),
      )
      if (input) {
        const args = { input: t.arg({ type: [input], required: true }) }
        add(many('create'), [row], args, resolveCreate(entity, true), 'Answers in the order of the input.')
      }
      if (input && entity.key.every(({ column }) => !column.generated)) {
        const args = { input: t.arg({ type: input, required: true }) }
        add(one('upsert'), row, args, resolveUpsert(entity), 'Updates the row with this key, or else creates it.')
      }
      if (canChange) {
        add(one('update'), row, { ...byKey(), ...this.#changes(t.arg, entity) }, resolveUpdate(entity))
        add(many('update'), rowCount, { ...byFilter(), ...this.#changes(t.arg, entity) }, resolveUpdateMany(entity))
      }
      add(one('delete'), row, byKey(), resolveDelete(entity), 'Returns the row as it was.')
      add(many('delete'), rowCount, byFilter(), resolveDeleteMany(entity))
      return fields
    })
  }

  #createInput(entity: Entity): InputRef | undefined {
    if (writableFields(entity).length === 0 && nestable(entity).length === 0) return undefined
    const description = 'An omitted field takes its default. A relation creates its rows along with this one.'
    return this.#inputs.named(`${entity.name}CreateInput`, description, (t) => this.#createFields(t, entity))
  }

  #createFields(t: InputFields, entity: Entity): Record<string, ReturnType<InputFields['field']>> {
    const relations = nestable(entity)
    // Nesting can supply a foreign key, so the type cannot demand it.
    const supplied = new Set(relations.flatMap(({ kind, from }) => (kind === 'parent' ? from : [])))
    return {
      ...byName(writableFields(entity), (field) => {
        const { nullable, hasDefault, description } = field.column
        return t.field({
          type: scalarOf(field),
          required: !nullable && !hasDefault && !supplied.has(field),
          description,
        })
      }),
      ...byName(relations, ({ kind, target }) => {
        const type = this.#createInput(target) as InputRef
        return t.field({ type: kind === 'children' ? [type] : type })
      }),
    }
  }

  #changes(arg: ArgBuilder<Types>, entity: Entity): InputFieldMap {
    const inputOf = (suffix: string, description: string, fields: Field[]): InputRef =>
      this.#inputs.named(entity.name + suffix, description, (t) =>
        byName(fields, (field) => t.field({ type: scalarOf(field), description: field.column.description })),
      )
    const settable = writableFields(entity)
    const numeric = settable.filter((field) => isNumeric(field) && !entity.key.includes(field))
    const set = arg({ type: inputOf('Set', 'An omitted field is left alone; null writes NULL.', settable) })
    if (numeric.length === 0) return { set }
    return {
      set,
      increment: arg({ type: inputOf('Increment', 'Amounts that the database adds. They may be negative.', numeric) }),
    }
  }
}
