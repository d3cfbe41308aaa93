import { describe, expect, it } from 'vitest'
import type { DatabaseConfig } from '../../server/config/types.js'
import { serve, useGateway } from '../support/gateway.js'
import { sqlite } from '../support/providers.js'
import { onEachProvider } from '../support/suites.js'
import { fieldsOf, namesIn, start, withDatabase } from './support.js'

const STAFF = [
  'CREATE TABLE Teams (TeamId int NOT NULL PRIMARY KEY, Name nvarchar(20) NOT NULL, Salary int NULL)',
  `CREATE TABLE Employees (EmployeeId int NOT NULL PRIMARY KEY, TeamId int NULL REFERENCES Teams (TeamId),
    Name nvarchar(20) NOT NULL, Salary int NULL)`,
  'CREATE TABLE Salary (Grade int NOT NULL PRIMARY KEY)',
  'CREATE TABLE Visits (EmployeeId int NOT NULL, Room int NULL)',
  'CREATE VIEW payroll AS SELECT EmployeeId AS person, TeamId AS squad, Salary AS pay FROM Employees',
  "INSERT INTO Teams VALUES (1, 'Red', NULL), (2, 'Blue', NULL)",
  "INSERT INTO Employees VALUES (1, 1, 'Ann', 10), (2, 1, 'Bob', 20), (3, 2, 'Cy', 30)",
  'INSERT INTO Visits VALUES (1, 5), (1, 5), (2, 6)',
]

onEachProvider('shaping with the config', (provider) => {
  const api = useGateway(provider, STAFF, {
    database: {
      rename: { Employees: 'Person', 'dbo.Employees.Name': 'fullName', 'Teams.people': 'members' },
      keys: { payroll: ['person'], Visits: ['EmployeeId'] },
      relations: [
        { from: 'payroll', columns: ['squad'], to: 'Teams' },
        { from: 'payroll', columns: ['person'], to: 'Employees', references: ['EmployeeId'] },
      ],
    },
  })
  const schemaWith = async (options: DatabaseConfig) => (await start(api.connection, options)).schema

  it('renames tables, columns and relations', async () => {
    const data = await api.data(
      '{ team(teamId: 2) { members { nodes { __typename fullName } } } people { totalCount } }',
    )
    expect(data).toEqual({
      team: { members: { nodes: [{ __typename: 'Person', fullName: 'Cy' }] } },
      people: { totalCount: 3 },
    })
  })

  it('gives a view a key and relations, and leaves it read-only', async () => {
    const data = await api.data(`{
      payroll(person: 2) { teamBySquad { name } personByPerson { fullName payrollByPerson { pay } } }
      teams(where: { payrollsBySquad: { some: { pay: { lt: 30 } } } }) { nodes { payrollsBySquad { totalCount } } } }`)
    expect(data).toEqual({
      payroll: { teamBySquad: { name: 'Red' }, personByPerson: { fullName: 'Bob', payrollByPerson: { pay: 20 } } },
      teams: { nodes: [{ payrollsBySquad: { totalCount: 2 } }] },
    })
    expect(namesIn(api.gateway.schema, 'Mutation').filter((name) => /Payroll|Visit/.test(name))).toEqual([])
  })

  it('says so when a configured key is not unique', async () => {
    const { data, errors } = await api.ask('{ one: visit(employeeId: 2) { room } two: visit(employeeId: 1) { room } }')
    expect(data).toEqual({ one: { room: 6 }, two: null })
    expect(errors).toMatchObject([{ message: expect.stringContaining('keys'), extensions: { code: 'CONFLICT' } }])
  })

  it('excludes a column from every type, and a table with its relations', async () => {
    const schema = await schemaWith({ exclude: ['dbo.Employees.Salary', '[teams]'] })
    for (const suffix of ['', 'Where', 'OrderBy', 'Set', 'CreateInput', 'AggregateSum']) {
      expect(namesIn(schema, `Employee${suffix}`).filter((name) => name === 'salary' || name === 'team')).toEqual([])
    }
    expect(schema.getType('Team')).toBeUndefined()
  })

  it('excludes a column everywhere, even where a table has its name', async () => {
    const schema = await schemaWith({ exclude: ['*.Salary'] })
    expect([...namesIn(schema, 'Employee'), ...namesIn(schema, 'Team')]).not.toContain('salary')
  })

  it('includes whole tables and single columns, and lets exclude win', async () => {
    const schema = await schemaWith({ include: ['Emp*', 'Teams.TeamId'], exclude: ['Employees.Salary'] })
    expect(namesIn(schema, 'Query').sort()).toEqual(['employee', 'employees', 'team', 'teams'])
    expect(namesIn(schema, 'Team')).toEqual(['teamId', 'employees'])
    expect(namesIn(schema, 'Employee')).toEqual(['employeeId', 'teamId', 'name', 'team'])
  })

  it('serves a table whose key is excluded as a keyless one', async () => {
    const schema = await schemaWith({ include: ['Teams'], exclude: ['Teams.TeamId'] })
    expect(namesIn(schema, 'Query')).toEqual(['teams'])
  })
})

describe('mistakes in the config', () => {
  const api = useGateway(sqlite, STAFF)

  it.each<[DatabaseConfig, RegExp]>([
    [{ include: ['Employes'] }, /databases\.main\.include.*Did you mean "Employees"/],
    [{ exclude: ['Employees.Salery'] }, /exclude.*Did you mean "Employees\.Salary"/],
    [{ exclude: ['*'] }, /no table or view to serve/],
    [{ rename: { Teems: 'Squad' } }, /rename.*Did you mean "Teams"/],
    [{ rename: { 'Teams.employes': 'staff' } }, /rename.*Did you mean "Teams\.employees"/],
    [{ rename: { Teams: 'Query' } }, /clashes with a built-in name/],
    [{ rename: { Teams: 'Same', Employees: 'Same' } }, /clashes with main\.Teams/],
    [{ rename: { Teams: 'My Team' } }, /"My Team" is not a GraphQL name/],
    [{ rename: { 'Teams.Name': '__proto__' } }, /"__proto__" is not a GraphQL name/],
    [{ rename: { '*.Name': 'title' } }, /Name one/],
    [{ keys: { payrol: ['person'] } }, /keys.*Did you mean "payroll"/],
    [{ keys: { payroll: ['persn'] } }, /keys.*Did you mean "person"/],
    [{ keys: { payroll: ['person', 'Person'] } }, /keys.*twice/],
    [{ keys: { Teams: ['Name'] } }, /primary key of its own/],
    [{ relations: [{ from: 'payroll', columns: ['squad'], to: 'Team' }] }, /relations\.0.*Did you mean "Teams"/],
    [{ relations: [{ from: 'Teams', columns: ['Name'], to: 'Employees' }] }, /number and type/],
    [{ relations: [{ from: 'Teams', columns: ['TeamId'], to: 'Visits' }] }, /number and type/],
  ])('refuses %j', async (options, message) => {
    await expect(start(api.connection, options)).rejects.toThrow(message)
  })

  it('takes names with dots and brackets in them', async () => {
    const ddl = ['CREATE TABLE "a.b" (id int, "c]d" int)']
    const rename = { '[a.b]': 'Dotted', '[dbo].[a.b].[c]]d]': 'bracketed' }
    const { schema } = await withDatabase(sqlite, ddl, (connection) => start(connection, { rename }))
    expect(namesIn(schema, 'Dotted')).toEqual(['id', 'bracketed'])
  })
})

onEachProvider('several databases', (provider) => {
  it('prefixes the types and root fields of all but the first, and reads each from its own', async () => {
    await withDatabase(sqlite, [...STAFF, 'UPDATE Teams SET Name = upper(Name)'], (first) =>
      withDatabase(provider, STAFF, async (connection) => {
        const api = await serve(first, { databases: { archive: { connection, rename: { Salary: 'Grade' } } } })
        try {
          const data = await api.data(`{
            team(teamId: 2) { __typename name }
            archiveTeam(teamId: 2) { __typename name employees { nodes { __typename team { name } } } }
            archiveTeams { totalCount } grades { totalCount } }`)
          expect(data).toEqual({
            team: { __typename: 'Team', name: 'BLUE' },
            archiveTeam: {
              __typename: 'ArchiveTeam',
              name: 'Blue',
              employees: { nodes: [{ __typename: 'ArchiveEmployee', team: { name: 'Blue' } }] },
            },
            archiveTeams: { totalCount: 2 },
            grades: { totalCount: 0 },
          })
          expect(fieldsOf(api.gateway.schema, 'Mutation')).toMatchObject({
            createArchiveTeam: 'ArchiveTeam!',
            deleteArchiveTeams: 'RowCount!',
          })
        } finally {
          await api.close()
        }
      }),
    )
  })
})
