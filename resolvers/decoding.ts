import type { Column } from '../db/catalog/types.js'
import { ScopegateError } from '../db/errors.js'
import type { Dialect } from '../db/query/dialect.js'
import { Misfit } from '../db/values/parse.js'
import type { Field } from './model.js'

export function fieldDecoder(dialect: Dialect, table: string, column: Column): Field['decode'] {
  const decode = dialect.values.decoder(column.type)
  return (read) => {
    if (read === null || read === undefined) return null
    const value = decode(read)
    if (!(value instanceof Misfit)) return value
    const subject = { table, column: column.name }
    return new ScopegateError('DATABASE_ERROR', `${table}.${column.name} ${value.reason}.`, subject)
  }
}
