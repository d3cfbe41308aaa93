import { beforeEach, describe, expect, it } from 'vitest'
import { useGateway } from '../support/gateway.js'
import { onEachProvider } from '../support/suites.js'
import { committed, connectionsOf, ddlOf, refusal } from './fixture.js'

const DDL = ddlOf(({ identityKey }) => [
  `CREATE TABLE Teams (TeamId INT NOT NULL CONSTRAINT PK_Teams PRIMARY KEY,
    Code VARCHAR(8) NOT NULL CONSTRAINT UQ_Teams_Code UNIQUE, Motto NVARCHAR(40) NULL DEFAULT 'onward',
    Wins INT NULL CONSTRAINT CK_Teams_Wins CHECK (Wins >= 0), Budget DECIMAL(10,2) NOT NULL DEFAULT 0)`,
  `CREATE TABLE Members (MemberId ${identityKey}, TeamId INT NULL, Name NVARCHAR(20) NOT NULL,
    CONSTRAINT FK_Members_Teams FOREIGN KEY (TeamId) REFERENCES Teams (TeamId))`,
])

onEachProvider('writing one row', (provider) => {
  const api = useGateway(provider, DDL)
  const team = async (id = 1) => (await api.data(`{ team(teamId: ${id}) { code motto wins budget } }`)).team
  const FIRST = { code: 'red', motto: 'first', wins: 3, budget: '0.10' }

  beforeEach(async () => {
    await api.direct.execute(`DELETE FROM Members; DELETE FROM Teams;
      INSERT INTO Teams VALUES (1, 'red', 'first', 3, 0.10); INSERT INTO Members (TeamId, Name) VALUES (1, 'Ada')`)
  })

  it('creates, updates and deletes, with N + 2 round trips on one connection', async () => {
    const answer = await api.ask(`mutation {
      a: createTeam(input: { teamId: 2, code: "blue" }) { code budget }
      b: createMember(input: { name: "Bo" }) { name }
      c: updateTeam(teamId: 1, set: { motto: "again" }, increment: { wins: -1, budget: "0.20" }, where: { wins: { eq: 3 } }) {
        motto wins budget
      }
      d: deleteTeam(teamId: 2) { code }
    }`)
    expect(answer.data).toEqual({
      a: { code: 'blue', budget: '0.00' },
      b: { name: 'Bo' },
      c: { motto: 'again', wins: 2, budget: '0.30' },
      d: { code: 'blue' },
    })
    expect(answer.sql).toHaveLength(4 + 2)
    expect(connectionsOf(answer)).toBe(1)
    expect(answer.transaction).toEqual({ outcome: 'COMMITTED', attempts: 1 })
    expect([await committed(api, 'Teams'), await committed(api, 'Members')]).toEqual([1, 2])
  })

  it('stores nothing and runs no later field after an error', async () => {
    const answer = await api.ask(`mutation {
      a: createMember(input: { name: "Bo" }) { name }
      b: updateTeam(teamId: 1, increment: { wins: -4 }) { wins }
      c: deleteMembers(where: {}, maxRows: 9) { count }
    }`)
    expect(refusal(answer)?.code).toBe('CHECK_VIOLATION')
    expect(answer.errors?.[0]?.path).toEqual(['b'])
    expect(answer.sql.filter(({ sql }) => /DELETE|COUNT_BIG|COUNT\(/.test(sql))).toEqual([])
    expect(await committed(api, 'Members')).toBe(1)
  })

  it('reads under each field what has been written by then, on the same connection', async () => {
    const answer = await api.ask(`
      fragment seen on Member { team { wins all: members { totalCount } last: members(last: 1) { nodes { name team { wins } } } } }
      mutation {
        a: createMember(input: { teamId: 1, name: "Bo" }) { ...seen }
        updateTeam(teamId: 1, increment: { wins: 1 }) { wins }
        b: createMember(input: { teamId: 1, name: "Cy" }) { ...seen }
      }`)
    const seen = (wins: number, totalCount: number, name: string) => ({
      team: { wins, all: { totalCount }, last: { nodes: [{ name, team: { wins } }] } },
    })
    expect(answer.data).toMatchObject({ a: seen(3, 2, 'Bo'), b: seen(4, 3, 'Cy') })
    expect(connectionsOf(answer)).toBe(1)
  })

  it('leaves an omitted field alone or to its default, and writes null as NULL', async () => {
    const created = await api.data(`mutation {
      omitted: createTeam(input: { teamId: 2, code: "a" }) { motto }
      nulled: createTeam(input: { teamId: 3, code: "b", motto: null }) { motto }
      changed: updateTeam(teamId: 1, set: { wins: null }) { motto wins }
    }`)
    expect(created).toEqual({
      omitted: { motto: 'onward' },
      nulled: { motto: null },
      changed: { motto: 'first', wins: null },
    })
  })

  it('takes an omitted variable inside a literal as an omitted field, however often it runs', async () => {
    const query = `mutation ($id: Int!, $code: String!, $motto: String, $more: Int) {
      updateTeam(teamId: 1, set: { motto: $motto }, increment: { wins: $more }) { motto wins }
      createTeams(input: [{ teamId: $id, code: $code, motto: $motto }]) { motto }
    }`
    for (let id = 10; id < 22; id++) {
      expect(await api.data(query, { id, code: `c${id}` })).toEqual({
        updateTeam: { motto: 'first', wins: 3 },
        createTeams: [{ motto: 'onward' }],
      })
    }
    expect(await api.data(query, { id: 2, code: 'x', motto: null })).toEqual({
      updateTeam: { motto: null, wins: 3 },
      createTeams: [{ motto: null }],
    })
  })

  it.each(['updateTeam', 'deleteTeam'])('tells a missing row from a failed precondition in %s', async (field) => {
    const set = field === 'updateTeam' ? ', set: { wins: 9 }' : ''
    const ask = async (args: string) => refusal(await api.ask(`mutation { ${field}(${args}${set}) { code } }`))
    expect(await ask('teamId: 7')).toEqual({ code: 'NOT_FOUND', table: 'Teams' })
    expect(await ask('teamId: 7, where: { wins: { eq: 3 } }')).toEqual({ code: 'NOT_FOUND', table: 'Teams' })
    expect(await ask('teamId: 1, where: { wins: { eq: 4 } }')).toEqual({ code: 'CONFLICT', table: 'Teams' })
    expect(await ask('teamId: 1, where: { members: { none: {} } }')).toMatchObject({ code: 'CONFLICT' })
    expect(await team()).toEqual(FIRST)
  })

  it('lets just as many concurrent decrements through as their precondition allows', async () => {
    const take = 'mutation { updateTeam(teamId: 1, increment: { wins: -1 }, where: { wins: { gt: 0 } }) { wins } }'
    const answers = await Promise.all(Array.from({ length: 6 }, () => api.ask(take)))
    const outcomes = answers.map(({ code, data }) => code ?? data.updateTeam.wins)
    expect(outcomes.sort()).toEqual([0, 1, 2, 'CONFLICT', 'CONFLICT', 'CONFLICT'])
  })

  it('lets one of several concurrent deletes have the row', async () => {
    await api.direct.execute('DELETE FROM Members')
    const answers = await Promise.all([1, 2, 3, 4].map(() => api.ask('mutation { deleteTeam(teamId: 1) { code } }')))
    expect(answers.map(({ code }) => code).sort()).toEqual(['NOT_FOUND', 'NOT_FOUND', 'NOT_FOUND', undefined])
  })

  it('answers an update that changes the key, or nothing at all', async () => {
    const data = await api.data(`mutation {
      createTeam(input: { teamId: 2, code: "a" }) { code }
      moved: updateTeam(teamId: 2, set: { teamId: 5 }) { teamId code }
      same: updateTeam(teamId: 5) { teamId code }
      stillNull: updateTeam(teamId: 5, increment: { wins: 1 }) { wins }
    }`)
    const row = { teamId: 5, code: 'a' }
    expect(data).toMatchObject({ moved: row, same: row, stillNull: { wins: null } })
  })

  it.each(['set: { wins: 1 }, increment: { wins: 1 }', 'increment: { wins: null }'])('refuses %s', async (args) => {
    const answer = await api.ask(`mutation { updateTeam(teamId: 1, ${args}) { wins } }`)
    expect(refusal(answer)).toMatchObject({ code: 'BAD_USER_INPUT', field: 'increment.wins' })
  })

  describe('violations', () => {
    const onSqlite = provider.key === 'sqlite'
    const unique = (column: string, constraint: string) => (onSqlite ? { column } : { constraint })
    const foreignKey = onSqlite ? {} : { constraint: 'fk_members_teams' }
    it.each([
      ['createTeam(input: { teamId: 1, code: "a" })', 'UNIQUE', 'Teams', unique('TeamId', 'pk_teams')],
      ['createTeam(input: { teamId: 2, code: "red" })', 'UNIQUE', 'Teams', unique('Code', 'uq_teams_code')],
      ['updateTeam(teamId: 1, set: { wins: -1 })', 'CHECK', 'Teams', { constraint: 'ck_teams_wins' }],
      ['updateTeams(where: {}, set: { wins: -1 }, maxRows: 1)', 'CHECK', 'Teams', { constraint: 'ck_teams_wins' }],
      ['updateTeam(teamId: 1, set: { code: null })', 'NOT_NULL', 'Teams', { column: 'Code' }],
      ['createTeam(input: { teamId: 2, code: "a", budget: null })', 'NOT_NULL', 'Teams', { column: 'Budget' }],
      ['createMember(input: { teamId: 9, name: "Bo" })', 'FOREIGN_KEY', 'Members', foreignKey],
      ['deleteTeam(teamId: 1)', 'FOREIGN_KEY', 'Teams', foreignKey],
      ['updateTeam(teamId: 1, set: { teamId: 4 })', 'FOREIGN_KEY', 'Teams', foreignKey],
    ])('%s is a %s violation in %s', async (field, kind, table, named) => {
      const answer = await api.ask(`mutation { ${field} { __typename } }`)
      const found = refusal(answer)
      // Babelfish keeps the names of constraints in lower case.
      expect({ ...found, constraint: found?.constraint?.toLowerCase() }).toEqual({
        code: `${kind}_VIOLATION`,
        table,
        ...named,
      })
      expect(answer.errors?.[0]?.message).toContain(`(table ${table}`)
      expect(await team()).toEqual(FIRST)
    })
  })
})
