import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api'
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node'
import { expect, it } from 'vitest'
import { ScopegateError } from '../../index.js'
import { ITEMS } from '../library/fixture.js'
import { useGateway } from '../support/gateway.js'
import { onEachProvider } from '../support/suites.js'

const exporter = new InMemorySpanExporter()
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register()
const [TRACE, PARENT] = ['0af7651916cd43dd8448eb211c80319c', 'b7ad6b7169203331']
const traceparent = (flags = '01') => ({ traceparent: `00-${TRACE}-${PARENT}-${flags}` })

function treeUnder(parent: string): unknown[] {
  const children = exporter.getFinishedSpans().filter((span) => span.parentSpanContext?.spanId === parent)
  return children.map((span) => {
    const under = treeUnder(span.spanContext().spanId)
    return under.length > 0 ? { [span.name]: under } : span.name
  })
}

onEachProvider('OpenTelemetry', (provider) => {
  let runs = 0
  const items = useGateway(provider, [ITEMS], {
    extend: (builder, { db }) =>
      builder.mutationField('loseOnce', (t) =>
        t.int({
          async resolve() {
            await db.query("SELECT 'confidential' AS a, 987123 AS b")
            if (runs++ === 0) throw new ScopegateError('DEADLOCK', 'Lost.')
            return 1
          },
        }),
      ),
  })

  it('continues a trace into the operation, each attempt, the wait and each statement, without values', async () => {
    exporter.reset()
    const query =
      'mutation Store($id: Int!) { loseOnce updateItems(where: { id: { eq: $id } }, set: { amount: 987123 }, maxRows: 1) { count } }'
    await items.data(query, { id: 987123 }, traceparent())
    const start = ['wait for a connection', 'BEGIN', 'SELECT']
    expect(treeUnder(PARENT)).toEqual([
      {
        'mutation Store': [
          { transaction: [...start, 'ROLLBACK'] },
          { transaction: [...start, 'SELECT', 'UPDATE', 'COMMIT'] },
        ],
      },
    ])
    const spans = exporter.getFinishedSpans()
    expect(new Set(spans.map((span) => span.spanContext().traceId))).toEqual(new Set([TRACE]))
    expect(spans.filter(({ name }) => name === 'transaction')).toMatchObject([
      { attributes: { 'scopegate.attempt': 1, 'error.type': 'DEADLOCK' }, status: { code: SpanStatusCode.ERROR } },
      { attributes: { 'scopegate.attempt': 2 }, status: { code: SpanStatusCode.UNSET } },
    ])
    expect(spans.find(({ name }) => name === 'UPDATE')).toMatchObject({
      kind: SpanKind.CLIENT,
      attributes: {
        'db.system.name': provider.key === 'sqlite' ? 'sqlite' : 'microsoft.sql_server',
        'db.namespace': expect.stringContaining('test'),
        'db.operation.name': 'UPDATE',
        'db.query.text': expect.stringMatching(/^UPDATE .*Items.* = @p0/),
      },
    })
    expect(JSON.stringify(spans.map(({ attributes, status, events }) => [attributes, status, events]))).not.toMatch(
      /987123|confidential/,
    )
  })

  it('gives a stream one span, whether it is read to its end, left or failed', async () => {
    exporter.reset()
    const read = async (text: string, leaves = false) => {
      for await (const _row of items.gateway.db.stream(text)) if (leaves) break
    }
    const parent = await trace.getTracer('own').startActiveSpan('export', async (span) => {
      await read('SELECT 1 AS a')
      await read('SELECT 1 AS a UNION ALL SELECT 2', true)
      await expect(read('SELECT a FROM Nowhere')).rejects.toThrow(/nowhere/i)
      return span.spanContext().spanId
    })
    expect(treeUnder(parent)).toEqual(Array(3).fill(['wait for a connection', 'SELECT']).flat())
    const statements = exporter.getFinishedSpans().filter(({ kind }) => kind === SpanKind.CLIENT)
    expect(statements.map(({ attributes }) => [attributes['db.query.text'], attributes['error.type']])).toEqual([
      ['SELECT ? AS a', undefined],
      ['SELECT ? AS a UNION ALL SELECT ?', undefined],
      ['SELECT a FROM Nowhere', 'DATABASE_ERROR'],
    ])
  })

  it("puts a query's batch under its operation, marks a failure, and records nothing that is not sampled", async () => {
    exporter.reset()
    await items.data('{ a: item(id: 1) { id } b: item(id: 2) { id } }', {}, traceparent())
    await items.ask('{ nothing }', {}, traceparent())
    await items.data('{ items { totalCount } }', {}, traceparent('00'))
    expect(treeUnder(PARENT)).toEqual([{ query: ['wait for a connection', 'SELECT'] }, 'GraphQL operation'])
    expect(exporter.getFinishedSpans().map(({ status }) => status.code === SpanStatusCode.ERROR)).toEqual([
      false,
      false,
      false,
      true,
    ])
  })
})
