import type { Config } from '../config/types.js'
import { assertMayListen, type ListenOptions, startGateway } from '../gateway.js'
import { createLogger, loggableError } from '../monitoring/log.js'

export interface ServeOptions extends ListenOptions {
  trace?: boolean
}

/** Resolves once the gateway has been told to stop, and has. */
export async function serve(config: Config, options: ServeOptions): Promise<void> {
  assertMayListen(config, options)
  const logger = createLogger(config.log?.level ?? 'info')
  const gateway = await startGateway({ ...config, trace: options.trace ?? config.trace }, logger)
  try {
    const url = await gateway.listen(options)
    // A hand-written resolver's forgotten await must not end every other request's transaction.
    process.on('unhandledRejection', (error) =>
      logger.error({ error: loggableError(error) }, 'A promise was not awaited.'),
    )
    const signal = await new Promise((resolve) => {
      // Not once: npm passes on a terminal's Ctrl-C, which then arrives twice.
      process.on('SIGTERM', resolve).on('SIGINT', resolve)
      console.log(`Scopegate is serving ${url}`)
    })
    logger.info({ signal }, 'Shutting down.')
  } finally {
    await gateway.close()
  }
}
