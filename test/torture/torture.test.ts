import { expect, it } from 'vitest'
import { sqlite } from '../support/providers.js'
import { onEachProvider } from '../support/suites.js'
import { anomaliesIn, tableOf } from './report.js'
import { torture } from './run.js'

const SHORT = { transfers: 150, seed: 1, hostility: 5 }
const PATIENT = { timeout: 240_000 }

onEachProvider('a short torture run', (provider) => {
  it('meets with faults, and ends without an anomaly', PATIENT, async () => {
    const findings = await torture({ ...SHORT, provider, useKeys: true })
    expect(anomaliesIn(findings), tableOf(findings)).toBe(0)
    const met = Object.entries(findings.counts).flatMap(([name, count]) => (count > 0 ? name : []))
    const always = [
      'transfers acknowledged',
      'transfers refused',
      'snapshot reads',
      'gateway kills',
      'responses replayed',
    ]
    expect(met).toEqual(expect.arrayContaining(always))
  })
})

it('finds duplicates when transfers are sent again without keys', PATIENT, async () => {
  const { anomalies } = await torture({ ...SHORT, provider: sqlite, useKeys: false })
  expect(anomalies['stored more than once']).toBeGreaterThan(0)
  expect(anomalies).toMatchObject({ 'total changed': 0, 'balances at odds with the transfers': 0 })
})
