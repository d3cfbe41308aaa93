import type { Scenario } from '../scenario.js'
import { errors, forbidden, lostConnection, refusedLogin } from './errors.js'
import { races } from './races.js'
import { catalog, reads } from './reads.js'
import { commit, idempotency, procedure, rollback, values } from './writes.js'

export const scenarios: Scenario[] = [
  ...[catalog, reads, commit, rollback, idempotency, procedure, values],
  ...[errors, races, forbidden, refusedLogin, lostConnection],
]
