import { describe, expect, it } from 'vitest'
import { createGateway } from '../../index.js'
import { validateConfig } from '../../server/config/validate.js'

describe('a config', () => {
  it('reads env: strings as text, numbers or flags, as each key wants', () => {
    const env = { DB: 'shop.db', MAX: '7', YES: 'TRUE', NO: 'false', DIGITS: '12345', ORIGIN: 'https://a.example' }
    const given = {
      databases: { shop: { connection: 'env:DB', pool: { max: 'env:MAX' } } },
      transactions: { interactive: 'env:NO', idempotency: { ttlMs: 'env:MAX' } },
      auth: { secret: 'env:DIGITS' },
      cors: { origins: ['env:ORIGIN'] },
      readOnly: 'env:YES',
    }
    expect(validateConfig(given, 'c.json', env)).toEqual({
      databases: { shop: { connection: 'shop.db', pool: { max: 7 } } },
      transactions: { interactive: false, idempotency: { ttlMs: 7 } },
      auth: { secret: '12345' },
      cors: { origins: ['https://a.example'] },
      readOnly: true,
    })
  })

  it('takes a number or a flag in quotation marks', () => {
    const given = { limits: { depth: '20' }, readOnly: 'false' }
    expect(validateConfig(given, 'c.json', {})).toEqual({ limits: { depth: 20 }, readOnly: false })
  })

  it.each([
    [{ database: {} }, /^c\.json: unknown key "database"\. Did you mean "databases"/],
    [{ auth: { secret: 'env:GONE' } }, /^c\.json: auth\.secret reads the environment variable GONE, which is not set/],
    [{ auth: { secret: 'env:EMPTY' } }, /EMPTY, which is not set/],
    [{ auth: { secret: 'env:Password=zqx' } }, /auth\.secret: env: must be followed by the name of a variable/],
    [{ limits: { depth: 'env:SECRET' } }, /limits\.depth: .*expected number/],
    [{ limits: { depth: 0 } }, /limits\.depth: Too small/],
    [{ databases: { shop: 'Password=zqx' } }, /databases\.shop: .*expected object/],
    [{ databases: { shop: { pool: { min: 3, max: 2 } } } }, /databases\.shop\.pool: min is above max/],
    [{ databases: { '1st': {} } }, /databases\.1st: a database's name starts with a letter/],
    [{ transactions: { interactive: { mx: 1 } } }, /transactions\.interactive: unknown key "mx"/],
    [{ transactions: { interactive: 'zqx' } }, /transactions\.interactive: expected boolean or object/],
    [{ roles: { a: { Book: { read: { colums: [] } } } } }, /roles\.a\.Book\.read: unknown key "colums"/],
    [{ cache: { redis: 'http://:zqx@host' } }, /cache\.redis: /],
    [{ cors: { origins: ['https://a.example/'] } }, /cors\.origins\.0: write it like/],
    [{ extend: 'zqx' }, /extend: expected a function/],
    [[], /^c\.json: .*expected object/],
  ])('refuses %j by file and key, and quotes no value', (given, message) => {
    const validate = () => validateConfig(given, 'c.json', { EMPTY: '', SECRET: 'zqx' })
    expect(validate).toThrow(message)
    expect(validate).toThrow(expect.objectContaining({ message: expect.not.stringContaining('zqx') }))
  })

  it('is checked by createGateway too', async () => {
    await expect(createGateway({ readonly: true } as object)).rejects.toThrow(/Gateway config: unknown key "readonly"/)
  })
})
