import { type Attributes, context, type Span, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api'
import { ScopegateError } from '../core/errors.js'
import type { Address } from './target.js'

const tracer = trace.getTracer('scopegate')
const LONGEST_TEXT = 2000

/** Hand-written SQL may hold literals. */
export function withoutLiterals(text: string): string {
  return text.slice(0, LONGEST_TEXT).replace(/'(?:[^']|'')*('|$)|(?<![\w@#$\]".])(0x[\da-f]*|\d[\d.]*)/gi, '?')
}

/** In the terms of OpenTelemetry's conventions for databases. */
export function attributesOf(address: Address | undefined): Attributes {
  if (!address) return { 'db.system.name': 'other_sql' }
  if (address.system === 'sqlite') return { 'db.system.name': address.system, 'db.namespace': address.file }
  const { system, host, port, instance, database } = address
  const namespace = [instance, database].filter(Boolean).join('|') || undefined
  return { 'db.system.name': system, 'db.namespace': namespace, 'server.address': host, 'server.port': port }
}

function codeOf(error: unknown): string {
  const coded = [error, (error as Error | undefined)?.cause].find((each) => each instanceof ScopegateError)
  return coded?.code ?? '_OTHER'
}

/** A message may quote a value, so only the code is recorded. */
function markFailed(span: Span, error: unknown): void {
  span.setAttribute('error.type', codeOf(error))
  span.setStatus({ code: SpanStatusCode.ERROR })
}

function isRecording(): boolean {
  return trace.getSpan(context.active())?.isRecording() === true
}

export interface SpanPlan {
  name: string
  attributes: Attributes
  kind?: SpanKind
}

/** Runs the work in a child of the span that is being recorded. Without one, as without an SDK, it only runs it. */
export function inSpan<T>(plan: () => SpanPlan, work: () => Promise<T>): Promise<T> {
  if (!isRecording()) return work()
  const { name, attributes, kind = SpanKind.INTERNAL } = plan()
  return tracer.startActiveSpan(name, { attributes, kind }, async (span) => {
    try {
      return await work()
    } catch (error) {
      markFailed(span, error)
      throw error
    } finally {
      span.end()
    }
  })
}

/** The same for work that no one promise stands for. Returns the way to end the span. */
export function openSpan(plan: () => SpanPlan): (failure: unknown) => void {
  if (!isRecording()) return () => undefined
  const { name, attributes, kind } = plan()
  const span = tracer.startSpan(name, { attributes, kind })
  return (failure) => {
    if (failure !== undefined) markFailed(span, failure)
    span.end()
  }
}

export function statementSpan(database: Attributes, text: string, connection: number): SpanPlan {
  const name = /^\s*([a-z]+)\b/i.exec(text)?.[1]?.toUpperCase() ?? 'statement'
  const own = { 'db.operation.name': name, 'db.query.text': withoutLiterals(text), 'scopegate.connection': connection }
  return { name, kind: SpanKind.CLIENT, attributes: { ...database, ...own } }
}
