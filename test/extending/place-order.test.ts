import { beforeEach, expect, it } from 'vitest'
import { useGateway } from '../support/gateway.js'
import { onEachProvider } from '../support/suites.js'

const PLACE = `mutation ($customerId: Int!, $lines: [PlaceOrderLine!]!) {
  placeOrder(customerId: $customerId, lines: $lines) {
    orderId status customer { credit } orderLines { nodes { quantity unitPrice book { stock { quantity } } } } } }`
const STATE = `{ orders { totalCount } orderLines { totalCount } customer(customerId: 1) { credit }
  a: stock(bookId: 1) { quantity } b: stock(bookId: 2) { quantity } }`

onEachProvider("the bookshop's placeOrder", (provider) => {
  const shop = useGateway(provider, 'bookshop')
  const place = (customerId: number, ...lines: [number, number][]) =>
    shop.ask(PLACE, { customerId, lines: lines.map(([bookId, quantity]) => ({ bookId, quantity })) })
  const audit = async () =>
    (await shop.direct.query('SELECT Message AS message FROM AuditEntries')).map(({ message }) => message)

  beforeEach(async () => {
    for (const statement of [
      'DELETE FROM AuditEntries',
      'UPDATE Stock SET Quantity = 5 WHERE BookId <= 2',
      'UPDATE Books SET Price = 10.10 WHERE BookId <= 2',
      'UPDATE Customers SET Credit = CASE WHEN CustomerId = 9 THEN 10 ELSE 101 END',
    ])
      await shop.direct.execute(statement)
  })

  it('reserves, charges and writes on one connection, and gives the receipt after the commit', async () => {
    const { data, sql } = await place(1, [2, 1], [1, 2])
    expect(data.placeOrder).toMatchObject({ status: 'placed', customer: { credit: '70.70' } })
    expect(data.placeOrder.orderLines.nodes).toEqual([
      { quantity: 2, unitPrice: '10.10', book: { stock: { quantity: 3 } } },
      { quantity: 1, unitPrice: '10.10', book: { stock: { quantity: 4 } } },
    ])
    const commit = sql.findIndex((each) => each.sql.startsWith('COMMIT'))
    expect(new Set(sql.slice(0, commit + 1).map(({ connection }) => connection)).size).toBe(1)
    expect(sql.findIndex((each) => each.sql.includes('AuditEntries'))).toBe(commit + 1)
    expect(await audit()).toEqual([`Receipt for order ${data.placeOrder.orderId} of customer 1.`])
  })

  it.each<[string, number, [number, number][], string]>([
    [
      'too little stock',
      1,
      [
        [1, 1],
        [2, 6],
      ],
      'CHECK_VIOLATION',
    ],
    ['too little credit', 9, [[1, 1]], 'CHECK_VIOLATION'],
    [
      'an unknown book',
      1,
      [
        [1, 1],
        [99_999, 1],
      ],
      'NOT_FOUND',
    ],
    ['an unknown customer', 99_999, [[1, 1]], 'NOT_FOUND'],
    ['a negative quantity', 1, [[1, -1]], 'BAD_USER_INPUT'],
    ['no lines', 1, [], 'BAD_USER_INPUT'],
  ])('keeps only the audit entry of an order with %s', async (_name, customerId, lines, code) => {
    const before = await shop.data(STATE)
    expect(await place(customerId, ...lines)).toMatchObject({ code, data: null })
    expect(await shop.data(STATE)).toEqual(before)
    expect(await audit()).toEqual([`An order of customer ${customerId} was rolled back.`])
  })

  it('gives no receipt when a later, generated field fails', async () => {
    const before = await shop.data(STATE)
    const { code } =
      await shop.ask(`mutation { placeOrder(customerId: 1, lines: [{ bookId: 1, quantity: 1 }]) { orderId }
      updateStock(bookId: 2, set: { quantity: -1 }) { quantity } }`)
    expect(code).toBe('CHECK_VIOLATION')
    expect(await shop.data(STATE)).toEqual(before)
    expect(await audit()).toEqual(['An order of customer 1 was rolled back.'])
  })

  it('sells the last copies once to orders that arrive together, in either sequence of lines', async () => {
    const lines: [number, number][] = [
      [1, 1],
      [2, 1],
    ]
    const answers = await Promise.all(
      Array.from({ length: 8 }, (_, index) => place(1, ...(index % 2 ? lines : lines.toReversed()))),
    )
    expect(answers.flatMap(({ code }) => code ?? [])).toEqual(Array(3).fill('CHECK_VIOLATION'))
    expect(new Set(answers.flatMap(({ data }) => data?.placeOrder.orderId ?? [])).size).toBe(5)
    expect(answers.map(({ transaction }) => transaction?.attempts)).toEqual(Array(8).fill(1))
    expect(await shop.data(STATE)).toMatchObject({
      a: { quantity: 0 },
      b: { quantity: 0 },
      customer: { credit: '0.00' },
    })
    expect((await audit()).filter((message) => String(message).startsWith('Receipt'))).toHaveLength(5)
  })

  it('counts the copies sold of a page of books in one statement', async () => {
    const { data, sql } = await shop.ask('{ books { nodes { copiesSold } } }')
    const [{ total }] = await shop.direct.query('SELECT SUM(Quantity) AS total FROM OrderLines WHERE BookId <= 100')
    expect(data.books.nodes.reduce((sum, { copiesSold }) => sum + copiesSold, 0)).toBe(Number(total))
    expect(sql).toHaveLength(2)
  })
})
