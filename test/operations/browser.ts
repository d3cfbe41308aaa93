import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core'
import { afterAll, beforeEach, expect, onTestFinished } from 'vitest'

const FLAGS = [
  '--no-sandbox',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
]

const executablePath = (process.env.PATH ?? '')
  .split(delimiter)
  .map((folder) => join(folder, 'chromium'))
  .find((path) => existsSync(path))

export type OpenPage = (url: string | URL, options?: BrowserContextOptions) => Promise<Page>

/** One browser for the file. A test fails if its page throws, or asks another origin for anything. */
export function useBrowser(): OpenPage {
  let launching: Promise<Browser> | undefined
  beforeEach(({ skip }) => skip(!executablePath, 'there is no chromium on PATH'))
  afterAll(async () => (await launching)?.close())

  return async (url, options) => {
    launching ??= chromium.launch({ executablePath, args: FLAGS })
    const context = await (await launching).newContext(options)
    const { origin } = new URL(url)
    const faults: string[] = []
    await context.route(
      (asked) => asked.origin !== origin,
      (route) => {
        faults.push(`A request left the gateway's origin: ${route.request().url()}`)
        return route.abort()
      },
    )
    context.on('weberror', (thrown) => faults.push(String(thrown.error())))
    context.on('console', (message) => {
      if (message.text().includes('Content Security Policy')) faults.push(message.text())
    })
    onTestFinished(async () => {
      await context.close()
      expect(faults).toEqual([])
    })
    context.setDefaultTimeout(60_000)
    const page = await context.newPage()
    await page.goto(String(url))
    return page
  }
}
