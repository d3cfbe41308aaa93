import { readFileSync } from 'node:fs'
import { expect, it } from 'vitest'

const lock = JSON.parse(readFileSync(new URL('../../package-lock.json', import.meta.url), 'utf8'))
const packages = Object.entries<{ version: string; resolved?: string }>(lock.packages)

it("locks no package to somebody's own registry", () => {
  const elsewhere = packages.filter(
    ([, { resolved }]) => resolved && !/^https:\/\/registry\.npmjs\.org\//.test(resolved),
  )
  expect(elsewhere).toEqual([])
})

it.each([
  ['graphql', '16'],
  ['tedious', '19'],
])('locks one copy of %s, of version %s', (name, major) => {
  const copies = packages.filter(([path]) => path.endsWith(`node_modules/${name}`))
  expect(copies.map(([, { version }]) => version.split('.')[0])).toEqual([major])
})
