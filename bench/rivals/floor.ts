import { serveAndAnnounce } from './announce.js'
import { openDriver } from './drivers.js'
import { groupBy, money, Store } from './store.js'

// node:http and the driver, with no GraphQL and no validation trip: it knows the three operations by name.

const store = new Store(await openDriver(process.env.DATABASE_URL ?? '', false))

async function byKey({ id }: { id: number }): Promise<object> {
  const [product] = await store.products([id])
  return { product: product && { ...product, unitPrice: money(product.unitPrice) } }
}

async function nested(): Promise<object> {
  const customers = await store.customers(20)
  const orders = await store.orders(
    customers.map(({ customerId }) => customerId),
    5,
  )
  const lines = await store.lines(orders.map(({ orderId }) => orderId))
  const products = await store.products([...new Set(lines.map(({ productId }) => productId))])
  const names = new Map(products.map(({ productId, productName }) => [productId, { productName }]))
  const ordersOf = groupBy(orders, ({ customerId }) => customerId)
  const linesOf = groupBy(lines, ({ orderId }) => orderId)
  const details = (orderId: number): object[] | undefined =>
    linesOf.get(orderId)?.map(({ quantity, unitPrice, productId }) => ({
      quantity,
      unitPrice: money(unitPrice),
      product: names.get(productId),
    }))
  const ordered = (customerId: string): object[] | undefined =>
    ordersOf.get(customerId)?.map(({ orderId, shipCity, freight }) => ({
      orderId,
      shipCity,
      freight: money(freight),
      orderDetails: { nodes: details(orderId) ?? [] },
    }))
  return {
    customers: { nodes: customers.map((each) => ({ ...each, orders: { nodes: ordered(each.customerId) ?? [] } })) },
  }
}

function twoUpdates({ a, b, units }: { a: number; b: number; units: number }): Promise<object> {
  return store.driver.inTransaction(async (run) => ({
    a: await store.setUnits(run, a, units),
    b: await store.setUnits(run, b, units),
  }))
}

serveAndAnnounce((request, response) => {
  let body = ''
  request.on('data', (chunk) => {
    body += chunk
  })
  request.on('end', async () => {
    const { query, variables } = JSON.parse(body)
    const answer = query.startsWith('mutation') ? twoUpdates : query.startsWith('query ByKey') ? byKey : nested
    response.setHeader('content-type', 'application/json')
    response.end(JSON.stringify({ data: await answer(variables) }))
  })
})
