import { afterAll, beforeAll, expect, vi } from 'vitest'
import type { Client } from '../support/client.js'

/** Half an hour off the hour, and with summer time. */
export function inNewfoundland(): void {
  beforeAll(() => {
    vi.stubEnv('TZ', 'America/St_Johns')
    expect(new Date('2024-01-15T12:00:00Z').getTimezoneOffset()).toBe(210)
  })
  afterAll(() => void vi.unstubAllEnvs())
}

export async function scalarOfV(api: Client, type: string): Promise<string> {
  const { __type } = await api.data(`{ __type(name: "${type}") { fields { name type { name } } } }`)
  return __type.fields.find(({ name }: { name: string }) => name === 'v').type.name
}
