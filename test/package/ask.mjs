// node ask.mjs URL QUERY TEXT: fails unless the response holds the text.
const [url, query, expected] = process.argv.slice(2)
const response = await fetch(url, {
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify({ query }),
})
const body = await response.text()
if (!body.includes(expected)) throw new Error(`${query} gave ${body}, without ${expected}`)
