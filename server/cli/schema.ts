import { printSchema } from 'graphql'
import { openApi } from '../api.js'
import type { Config } from '../config/types.js'
import { createLogger } from '../monitoring/log.js'
import { closeSources } from '../sources.js'

export async function schemaText(config: Config): Promise<string> {
  const logger = createLogger(config.log?.level ?? 'warn')
  const { schema, sources, catalogs } = await openApi(config, logger, (message) => logger.warn(message))
  await closeSources(sources)
  for (const { id, reason } of catalogs.flatMap(({ served }) => served.omissions))
    logger.warn(`${id} is left out: ${reason}.`)
  return `${printSchema(schema)}\n`
}
