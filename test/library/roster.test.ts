import fc from 'fast-check'
import { expect, it } from 'vitest'
import { Roster } from '../../db/core/roster.js'

it('keeps the order of a Set through any arrivals and departures, repeated ones too', () => {
  const steps = fc.array(fc.option(fc.nat(), { freq: 2 }), { maxLength: 60 })
  const property = fc.property(steps, (departures) => {
    const [roster, model] = [new Roster<number>(), new Set<number>()]
    const exits: (() => void)[] = []
    for (const departure of departures) {
      if (departure === null || exits.length === 0) {
        model.add(exits.length)
        exits.push(roster.add(exits.length))
      } else {
        model.delete(departure % exits.length)
        exits[departure % exits.length]()
      }
      expect([[...roster], roster.first, roster.size]).toEqual([[...model], [...model][0], model.size])
    }
  })
  fc.assert(property, { seed: 1 })
})

it('passes over what leaves or arrives while it is gone through', () => {
  const roster = new Roster<string>()
  const exits = ['a', 'b', 'c'].map((name) => roster.add(name))
  const seen: string[] = []
  for (const name of roster) {
    seen.push(name)
    exits[0]()
    exits[1]()
    roster.add(`after ${name}`)
  }
  expect(seen).toEqual(['a', 'c'])
  expect([...roster]).toEqual(['c', 'after a', 'after c'])
})
