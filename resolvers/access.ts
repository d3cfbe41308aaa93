import type { Condition } from '../db/query/model.js'
import type { Entity, Field } from './model.js'

export type Action = 'read' | 'create' | 'update' | 'delete'

/** What one caller may do. Refusals are thrown. */
export interface Access {
  /** The rows on which the action may use all of these fields; undefined for every row. */
  rows(entity: Entity, action: Action, fields: Iterable<Field>): Condition | undefined
  /** Whether `also` may be shown of every row of which `fields` may be read. */
  shows(entity: Entity, fields: Iterable<Field>, also: readonly Field[]): boolean
  /** Refuses to pick a row by a key that the caller's read grants hide. */
  assertKeyUsable(entity: Entity): void
  /** For hand-written fields, procedures and `beginTransaction`. */
  assertField(typeName: string, fieldName: string): void
}

export const UNRESTRICTED: Access = {
  rows: () => undefined,
  shows: () => true,
  assertKeyUsable: () => undefined,
  assertField: () => undefined,
}
