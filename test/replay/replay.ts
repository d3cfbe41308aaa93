import type { Recording } from '../support/tds/recording.js'
import { startReplayer } from '../support/tds/replayer.js'
import { RECORDED_DATABASE, type Scenario } from './scenario.js'

/** Rejects unless the scenario sends the recorded requests, all of them, and gets the answers that it expects. */
export async function replay(scenario: Scenario, recording: Recording): Promise<void> {
  const replayer = await startReplayer(recording)
  const connection = `Server=127.0.0.1,${replayer.port};Database=${RECORDED_DATABASE};User Id=any;Password=any;Encrypt=false`
  const [played] = await Promise.allSettled([scenario.run({ connection, backstage: async () => undefined })])
  const cause = played.status === 'rejected' ? played.reason : undefined
  // A request that differs comes first: to the scenario it only looks like a lost connection.
  await replayer.finish().catch((error: Error) => {
    const remedy = 'If the change is meant, run `npm run record` with TEST_SQL_SERVER set.'
    throw new Error(`${error.message}\n${remedy}`, { cause })
  })
  if (played.status === 'rejected') throw cause
}
