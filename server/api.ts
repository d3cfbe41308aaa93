import type { Source } from '../resolvers/model.js'
import { buildModel, type ServedSource } from '../schema/api-model.js'
import { type Api, buildApi } from '../schema/build.js'
import type { Extend } from '../schema/extend.js'
import { serve } from '../schema/served.js'
import type { Config, DatabaseConfig } from './config/types.js'
import type { Logger } from './monitoring/log.js'
import { closeSources, openSource, type Sources, sendTo } from './sources.js'

export interface OpenApi extends Api {
  sources: Sources
  catalogs: ServedSource[]
  /** Whether no database was named, so that the bookshop is served. */
  isSample: boolean
}

/** The databases in order. The first one's connection falls back on DATABASE_URL, and is undefined for the sample. */
export function databasesOf(config: Config): [name: string, config: DatabaseConfig][] {
  const [[name, first] = ['default', {}], ...others] = Object.entries(config.databases ?? {})
  return [[name, { ...first, connection: first.connection ?? (process.env.DATABASE_URL || undefined) }], ...others]
}

/** Opens the databases, reads their catalogs and builds the schema. It changes nothing in a user's database. */
export async function openApi(config: Config, logger: Logger, warn: (message: string) => void): Promise<OpenApi> {
  const databases = databasesOf(config)
  const isSample = databases[0]?.[1].connection === undefined
  const sample = isSample ? await import('../examples/bookshop/index.js') : undefined
  const opened: Source[] = []
  const catalogs: ServedSource[] = []
  try {
    for (const [name, options] of databases) {
      const install = opened.length === 0 ? sample?.installBookshop : undefined
      const source = await openSource(name, install ? { ...options, connection: ':memory:' } : options, logger)
      opened.push(source)
      await install?.(source.db, 'sqlite')
      const served = serve(await source.dialect.readCatalog(sendTo(source.db)), options, `databases.${name}`)
      catalogs.push({ source, served, rename: options.rename ?? {} })
    }
    const model = buildModel(catalogs, warn)
    const extend: Extend = (builder, tools) => {
      // A config may have renamed or left out what the sample's own fields are made of.
      if (sample?.BOOKSHOP_TYPES.every((name) => name in tools.types)) sample.extendBookshop(builder, tools)
      config.extend?.(builder, tools)
    }
    const sources = opened as unknown as Sources
    const interactive = config.transactions?.interactive !== false
    const api = buildApi(model, { sources, readOnly: config.readOnly ?? false, interactive, extend })
    return { ...api, sources, catalogs, isSample }
  } catch (error) {
    await closeSources(opened)
    throw error
  }
}
