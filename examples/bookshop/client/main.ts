// Start the sample with `npm start`. Then, in another terminal: npm run example [-- URL]
import { Client, RequestFailed } from './client.js'
import { AddCreditDocument, AuthorsWithBooksDocument, CreditDocument, PlaceOrderDocument } from './generated/graphql.js'

const url = process.argv[2] ?? 'http://127.0.0.1:4000/graphql'
const client = new Client(url)

async function readAuthors(): Promise<void> {
  const { authors } = await client.send(AuthorsWithBooksDocument, { first: 2 })
  for (const { name, books } of authors.nodes) {
    console.log(name)
    for (const { title, price, stock } of books.nodes) console.log(`  ${title}, ${price}, ${stock?.quantity} in stock`)
  }
}

async function orderOnce(): Promise<void> {
  const order = { customerId: 1, lines: [{ bookId: 1, quantity: 1 }] }
  // Store the key with the shopping cart, and the order is safe to send again even after a crash.
  const key = crypto.randomUUID()
  const { placeOrder: first } = await client.once(PlaceOrderDocument, order, key)
  console.log(`Placed order ${first.orderId}. The credit left is ${first.customer?.credit}.`)
  const { placeOrder: again } = await client.once(PlaceOrderDocument, order, key)
  console.log(`Sent again with the same key, it is still order ${again.orderId}.`)
}

async function orderTooMany(): Promise<void> {
  try {
    await client.once(PlaceOrderDocument, { customerId: 1, lines: [{ bookId: 1, quantity: 100_000 }] })
  } catch (error) {
    if (!(error instanceof RequestFailed)) throw error
    console.log(`An order for 100,000 copies was refused with ${error.code}.`)
  }
}

async function giveCredit(): Promise<void> {
  const credit = await client.transaction(async (send) => {
    await send(AddCreditDocument, { customerId: 1, amount: '-5.00' })
    await send(AddCreditDocument, { customerId: 2, amount: '5.00' })
    return (await send(CreditDocument, { customerId: 2 })).customer?.credit
  })
  console.log(`Three requests in one transaction moved 5.00 to customer 2, who now has ${credit}.`)
}

try {
  await readAuthors()
  await orderOnce()
  await orderTooMany()
  await giveCredit()
} catch (error) {
  console.error(error)
  console.error(`Is the sample being served at ${url}? Start it with: npm start`)
  process.exitCode = 1
}
