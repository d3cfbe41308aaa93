import { SeededRandom } from './random.js'
import { type Region, regions, titlePatterns, titleWords } from './words.js'

type Row = (string | number | null)[]

export interface TableRows {
  table: string
  /** Without the identity column: ids count from 1 in the order of `rows`. */
  columns: string[]
  rows: Row[]
}

interface Person {
  name: string
  region: Region
}

interface Book {
  id: number
  authorId: number
  title: string
  genre: string
  priceCents: number
  publishedOn: string
}

const SEED = 20_250_314
const AUTHORS = 25
const BOOKS = 120
const CUSTOMERS = 60
const ORDERS = 300
/** Demos order the first books as the first customer, so neither may run out soon. */
const DEMO_BOOKS = 3
const DEMO_CREDIT_CENTS = 1_000_000
const SOLD_OUT_EVERY = 17
const UNSHIPPED_ORDERS = 20

/** The bookshop's invented rows, the same on every call, with parents before their children. */
export function bookshopRows(): TableRows[] {
  const random = new SeededRandom(SEED)
  const people = inventPeople(random, AUTHORS + CUSTOMERS)
  const books = inventBooks(random)
  return [
    {
      table: 'Authors',
      columns: ['Name', 'Country', 'BornOn'],
      rows: people.slice(0, AUTHORS).map((person) => authorRow(random, person)),
    },
    {
      table: 'Books',
      columns: ['AuthorId', 'Title', 'Isbn', 'Genre', 'Price', 'PublishedOn'],
      rows: books.map(bookRow),
    },
    {
      table: 'Stock',
      columns: ['BookId', 'Quantity'],
      rows: books.map(({ id }) => [id, copiesInStock(random, id)]),
    },
    {
      table: 'Customers',
      columns: ['Name', 'Email', 'City', 'Credit'],
      rows: people.slice(AUTHORS).map((person, index) => customerRow(random, person, index + 1)),
    },
    {
      table: 'Orders',
      columns: ['CustomerId', 'PlacedAt', 'Status'],
      rows: ids(ORDERS).map((id) => orderRow(random, id)),
    },
    {
      table: 'OrderLines',
      columns: ['OrderId', 'BookId', 'Quantity', 'UnitPrice'],
      rows: ids(ORDERS).flatMap((id) => orderLineRows(random, id, books)),
    },
  ]
}

function inventPeople(random: SeededRandom, count: number): Person[] {
  const names = new Set<string>()
  return ids(count).map(() => {
    const region = random.pick(regions)
    const name = random.unused(names, () => `${random.pick(region.givenNames)} ${random.pick(region.familyNames)}`)
    return { name, region }
  })
}

function inventBooks(random: SeededRandom): Book[] {
  const titles = new Set<string>()
  const genres = Object.keys(titlePatterns)
  const usualGenres = ids(AUTHORS).map(() => random.pick(genres))
  return ids(BOOKS).map((id) => {
    // One round through the authors first, so that each has a book.
    const authorId = id <= AUTHORS ? id : random.between(1, AUTHORS)
    let genre = usualGenres[authorId - 1] ?? random.pick(genres)
    let title = inventTitle(random, genre)
    // A genre has few titles, so a repeat moves on to another genre.
    while (titles.has(title)) {
      genre = random.pick(genres)
      title = inventTitle(random, genre)
    }
    titles.add(title)
    const priceCents = random.between(7, 34) * 100 + random.pick([0, 50, 95, 99])
    return { id, authorId, title, genre, priceCents, publishedOn: dateBetween(random, 2008, 2024) }
  })
}

function inventTitle(random: SeededRandom, genre: string): string {
  const pattern = random.pick(titlePatterns[genre] ?? [])
  return pattern.replace(/\{(\w+)\}/g, (_match, slot: string) => random.pick(titleWords[slot] ?? []))
}

function authorRow(random: SeededRandom, { name, region }: Person): Row {
  return [
    name,
    random.chance(0.9) ? region.country : null,
    random.chance(0.85) ? dateBetween(random, 1945, 1985) : null,
  ]
}

function bookRow(book: Book): Row {
  return [book.authorId, book.title, isbn(book), book.genre, money(book.priceCents), book.publishedOn]
}

function isbn({ id, authorId }: Book): string {
  const digits = `9799${String(authorId * 37).padStart(4, '0')}${String(id).padStart(4, '0')}`
  const weighted = [...digits].reduce((sum, digit, index) => sum + Number(digit) * (index % 2 === 0 ? 1 : 3), 0)
  return `${digits}${(10 - (weighted % 10)) % 10}`
}

function copiesInStock(random: SeededRandom, bookId: number): number {
  if (bookId <= DEMO_BOOKS) return random.between(500, 800)
  return bookId % SOLD_OUT_EVERY === 0 ? 0 : random.between(1, 60)
}

function customerRow(random: SeededRandom, { name, region }: Person, id: number): Row {
  const mailbox = name
    .normalize('NFD')
    .toLowerCase()
    .replace(' ', '.')
    .replace(/[^a-z.]/g, '')
  const city = random.chance(0.9) ? random.pick(region.cities) : null
  const usualCreditCents = random.chance(0.25) ? 0 : random.between(1, 100) * 250
  return [name, `${mailbox}@example.com`, city, money(id === 1 ? DEMO_CREDIT_CENTS : usualCreditCents)]
}

function orderRow(random: SeededRandom, id: number): Row {
  // One order a day keeps the ids in the order of time.
  const placedAt = new Date(Date.UTC(2025, 0, id, random.between(7, 22), random.between(0, 59), random.between(0, 59)))
  const progress = id > ORDERS - UNSHIPPED_ORDERS ? 'placed' : 'shipped'
  return [
    id === 1 ? 1 : random.between(1, CUSTOMERS),
    placedAt.toISOString().slice(0, 19).replace('T', ' '),
    random.chance(0.06) ? 'cancelled' : progress,
  ]
}

function orderLineRows(random: SeededRandom, orderId: number, books: Book[]): Row[] {
  const ordered = new Set<Book>()
  return ids(random.pick([1, 1, 2, 2, 3, 4])).map(() => {
    const book = random.unused(ordered, () => random.pick(books))
    return [orderId, book.id, random.pick([1, 1, 1, 1, 2, 3]), money(book.priceCents)]
  })
}

function dateBetween(random: SeededRandom, firstYear: number, lastYear: number): string {
  return new Date(Date.UTC(random.between(firstYear, lastYear), 0, random.between(1, 365))).toISOString().slice(0, 10)
}

function money(cents: number): string {
  return (cents / 100).toFixed(2)
}

function ids(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index + 1)
}
