import { afterAll, describe, expect, it } from 'vitest'
import { type Config, createGateway } from '../../index.js'
import { sqlite } from '../support/providers.js'
import { SECRET } from './tokens.js'

const database = await sqlite.create(['CREATE TABLE Books (BookId int PRIMARY KEY, Title varchar(40))'])
afterAll(database.drop)

const start = (config: object) =>
  createGateway({
    log: { level: 'silent' },
    databases: { main: { connection: database.connection } },
    ...config,
  } as Config).then((gateway) => gateway.close())
const reading = (read: object) => ({ Book: { read } })

describe('a mistake in the roles stops the gateway from starting', () => {
  it.each([
    [{ Bok: { read: true } }, /roles\.clerk: there is no type "Bok".*Did you mean "Book"/],
    [{ Book: { raed: true } }, /roles\.clerk\.Book: "raed" cannot be granted.*Did you mean "read"/],
    [{ Book: true }, /roles\.clerk\.Book must be "\*", or grants/],
    [{ Mutation: { beginTransacton: true } }, /Did you mean "beginTransaction"/],
    [{ Mutation: { beginTransaction: { where: {} } } }, /must be true or false/],
    [{ Mutation: { createBook: true } }, /"createBook" cannot be granted/],
    [{ monitor: '*' }, /roles\.clerk\.monitor must be true or false/],
    [reading({ columns: ['titel'] }), /roles\.clerk\.Book\.read\.columns: Book has no field "titel".*"title"/],
    [reading({ colums: ['title'] }), /roles\.clerk\.Book\.read.*"columns"/],
    [reading({ where: { titel: { eq: 'x' } } }), /roles\.clerk\.Book\.read: where has no "titel".*"title"/],
    [reading({ where: { title: { startswith: 'x' } } }), /where\.title has no "startswith".*"startsWith"/],
    [reading({ where: { title: '$claims.sub' } }), /where\.title must be an object/],
    [reading({ where: { title: {} } }), /where\.title is empty/],
    [reading({ where: { title: { eq: null } } }), /isNull/],
    [reading({ where: { bookId: { eq: 'one' } } }), /where\.bookId\.eq must be a 32-bit whole number/],
    [reading({ where: { title: undefined } }), /where\.title is undefined/],
    [reading({ where: { title: { neq: '$claim.sub' } } }), /where\.title\.neq .*"\$claims\.sub"/],
    [reading({ where: { title: { notIn: ['@claims.sub'] } } }), /"\$claims\.sub"/],
  ])('%j', async (clerk, message) => {
    await expect(start({ auth: { secret: SECRET }, roles: { clerk } })).rejects.toThrow(message)
  })
})

describe('a mistake in auth stops the gateway from starting', () => {
  const jwksUrl = 'http://127.0.0.1/keys'

  it.each([
    [{ roles: { admin: '*' } }, /roles has no effect without auth/],
    [{ auth: {} }, /either secret or jwksUrl/],
    [{ auth: { secret: SECRET, jwksUrl } }, /not both/],
    [{ auth: { secret: SECRET, algorithms: ['none'] } }, /"none" cannot be used/],
    [{ auth: { jwksUrl, algorithms: ['RS256', 'HS256'] } }, /"HS256" cannot be used with jwksUrl/],
    [{ auth: { jwksUrl: 'http://me:hush@127.0.0.1/keys' } }, /^auth\.jwksUrl cannot hold a user name or a password\.$/],
    [{ auth: { secret: SECRET, sessionContext: { ['k'.repeat(65)]: 'sub' } } }, /longer than 64 characters/],
  ])('%j', async (config, message) => {
    await expect(start(config)).rejects.toThrow(message)
  })
})
