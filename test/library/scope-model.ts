export type Propagation = 'required' | 'nested' | 'requiresNew' | 'suppress'

export interface Group {
  kind: Propagation | 'withConnection'
  steps: Step[]
  /** Starts all steps at once, and waits for all before it passes on a failure. */
  atOnce: boolean
}
export type Step = ({ kind: 'write'; id: number } | { kind: 'read' | 'violate' | 'throw' } | Group) & {
  /** Its failure is caught. */
  caught: boolean
}

/** A transaction or a savepoint. */
interface Frame {
  rows: number[]
  doomed: boolean
  /** Doomed amid concurrent steps, so how far each of them got is a race. */
  raced: boolean
  transaction: { writer: boolean }
}

interface Place {
  frame?: Frame
  /** Transactions set aside further out. */
  outer: Frame['transaction'][]
}

export interface Prediction {
  succeeds: boolean
  stored: Set<number>
  /** Rows that a race may have stored or not. */
  undecided: Set<number>
}

function independentRows(step: Step, independent: boolean): number[] {
  if (step.kind === 'write') return independent ? [step.id] : []
  if (!('steps' in step)) return []
  const apart = independent || step.kind === 'requiresNew' || step.kind === 'suppress'
  return step.steps.flatMap((inner) => independentRows(inner, apart))
}

/** What the documented rules say becomes of a tree of steps. Each function returns whether its step succeeds. */
export function predict(root: Step, oneWriter: boolean): Prediction {
  const stored = new Set<number>()
  const undecided = new Set<number>()

  function statement({ frame, outer }: Place, kind: 'read' | 'write' | 'violate', id = 0): boolean {
    if (frame?.doomed) return false
    const lockedOut = oneWriter && outer.some(({ writer }) => writer)
    if (frame && !lockedOut) frame.transaction.writer = true
    if (kind === 'read') return true
    if (kind === 'violate' || lockedOut) {
      if (frame) frame.doomed = true
      return false
    }
    if (frame) frame.rows.push(id)
    else stored.add(id)
    return true
  }

  function body({ steps, atOnce }: Group, place: Place): boolean {
    const attempt = (inner: Step): boolean => step(inner, place) || inner.caught
    if (!atOnce) return steps.every(attempt)
    if (!statement(place, 'read')) return false
    const succeeded = steps.map(attempt).every(Boolean)
    if (place.frame?.doomed) place.frame.raced = true
    return succeeded
  }

  function atomic(group: Group, { frame: parent, outer }: Place): boolean {
    const frame: Frame = {
      rows: [],
      doomed: false,
      raced: false,
      transaction: parent?.transaction ?? { writer: false },
    }
    const kept = body(group, { frame, outer }) && !frame.doomed
    if (frame.raced) for (const id of group.steps.flatMap((inner) => independentRows(inner, false))) undecided.add(id)
    if (kept && parent) parent.rows.push(...frame.rows)
    else if (kept) for (const id of frame.rows) stored.add(id)
    return kept
  }

  function step(current: Step, place: Place): boolean {
    const { frame, outer } = place
    if (current.kind === 'throw') return false
    if (current.kind === 'write') return statement(place, 'write', current.id)
    if (!('steps' in current)) return statement(place, current.kind)
    const apart = { outer: frame ? [...outer, frame.transaction] : outer }
    if (current.kind === 'suppress') return body(current, apart)
    if (current.kind === 'requiresNew') return atomic(current, apart)
    if (frame?.doomed) return false
    if (current.kind === 'withConnection') return body(current, place)
    if (current.kind === 'nested' || !frame) return atomic(current, place)
    if (!body(current, place)) frame.doomed = true
    return !frame.doomed
  }

  return { succeeds: step(root, { outer: [] }), stored, undecided }
}
