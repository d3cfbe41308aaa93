import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { loadEnvFile } from '../server/config/env-file.js'
import { loadConfigFile } from '../server/config/file.js'
import { folderWith } from './operations/support.js'

async function configOf(extension: string, content: string | Buffer): Promise<unknown> {
  return (await loadConfigFile(undefined, folderWith({ [`scopegate.config.${extension}`]: content })))?.config
}

function envOf(content: string | Buffer, env: NodeJS.ProcessEnv = {}): NodeJS.ProcessEnv {
  loadEnvFile(folderWith({ '.env': content }), env)
  return env
}

describe('encodings', () => {
  const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le')

  it.each<[string, (text: string) => string | Buffer]>([
    ['UTF-8', (text) => text],
    ['UTF-8 with a BOM and CRLF', (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`],
    ['UTF-16 LE', (text) => utf16(`\uFEFF${text}`)],
    ['UTF-16 BE', (text) => utf16(`\uFEFF${text}`).swap16()],
    ['unmarked UTF-16 LE', utf16],
    ['unmarked UTF-16 BE', (text) => utf16(text).swap16()],
  ])('reads %s', async (_name, save) => {
    expect(await configOf('json', save('// note\n{ "a": ["é密",], }\n'))).toEqual({ a: ['é密'] })
    expect(await configOf('ts', save("const a: string = 'é密'\nexport default { a }\n"))).toEqual({ a: 'é密' })
    expect(envOf(save('A=é密\nB=2\n'))).toEqual({ A: 'é密', B: '2' })
  })

  it('refuses what it would have to guess', () => {
    expect(() => envOf(Buffer.from('A=1\nB=café\n', 'latin1'))).toThrow(/\.env, line 2: .*UTF-8/)
    expect(() => envOf(Buffer.from([0xff, 0xfe, 0, 0, 0x41, 0, 0, 0]))).toThrow(/UTF-8/)
    expect(() => envOf(Buffer.concat([Buffer.from('A=1\n'), utf16('B=2\n')]))).toThrow(/UTF-8/)
    expect(() => envOf(Buffer.concat([utf16('\uFEFFA=1'), Buffer.from('\r\nB=22')]))).toThrow(/mixes encodings/)
  })
})

describe('loadConfigFile', () => {
  it('finds no config in an empty folder, but insists on a named one', async () => {
    expect(await loadConfigFile(undefined, folderWith({}))).toBeUndefined()
    await expect(loadConfigFile('gone.json', folderWith({}))).rejects.toThrow(/gone\.json: there is no such file/)
    await expect(loadConfigFile('a.yaml', folderWith({ 'a.yaml': '' }))).rejects.toThrow(/must end in/)
  })

  it('refuses to choose between two configs', async () => {
    const directory = folderWith({ 'scopegate.config.js': '', 'scopegate.config.json': '{}' })
    await expect(loadConfigFile(undefined, directory)).rejects.toThrow(/config\.js and scopegate\.config\.json/)
    const file = join(directory, 'scopegate.config.json')
    expect(await loadConfigFile('scopegate.config.json', directory)).toEqual({ file, config: {} })
  })

  it('runs modules with imports, top-level await or CommonJS exports', async () => {
    const directory = folderWith({
      'scopegate.config.ts': "import { max } from './pool.js'\nexport default { max: await max }",
      'pool.ts': 'export const max: Promise<number> = Promise.resolve(3)',
    })
    expect((await loadConfigFile(undefined, directory))?.config).toStrictEqual({ max: 3 })
    expect(await configOf('js', 'module.exports = { a: 1 }')).toStrictEqual({ a: 1 })
  })

  it.each([
    ['json', '{ "a": {\n"b": 1,\n"b": "zqx" } }', /config\.json, line 3: the key a\.b is given twice/],
    ['json', '{ "a": {\n"b": "Server=.\\zqx" } }', /line 2: near a\.b, a backslash/],
    ['json', '{ "a": "Password=""zqx": 1 }', /line 1: near a, expected a comma/],
    ['json', '{ "a": zqx }', /near a, this is not JSON/],
    ['json', ' ', /empty/],
    ['ts', "export const config = { a: 'zqx' }", /no default export/],
    ['ts', "export default {\n a: 'zqx' b: 1 }", /config\.ts, line 2: /],
    ['js', "\nexport default JSON.parse('zqx')", /config\.js, line 2: /],
    ['ts', "import './gone.js'\nexport default {}", /Cannot find module '\.\/gone\.js'/],
  ])('explains the faulty %s config %j without its values', async (extension, content, message) => {
    const loading = configOf(extension, content)
    await expect(loading).rejects.toThrow(message)
    await expect(loading).rejects.toMatchObject({
      code: 'BAD_USER_INPUT',
      message: expect.not.stringMatching(/zqx|\n/),
    })
  })
})

describe('loadEnvFile', () => {
  it('lets the real environment win, even when empty', () => {
    expect(envOf('A=1\nB=2\nC=3', { A: 'real', B: '' })).toEqual({ A: 'real', B: '', C: '3' })
  })

  it('passes over a missing file, and a folder named .env', () => {
    const directory = folderWith({})
    const env = {}
    loadEnvFile(directory, env)
    mkdirSync(join(directory, '.env'))
    loadEnvFile(directory, env)
    expect(env).toEqual({})
  })

  it.each([
    ['A=Server=.\\node;Password=a#b$c$HOME;App="x"', 'Server=.\\node;Password=a#b$c$HOME;App="x"'],
    ['A="Server=.\\node;Password=a #b" # a "comment"', 'Server=.\\node;Password=a #b'],
    ['export A = \'Password="a;b"\'', 'Password="a;b"'],
    ['A=#abc', '#abc'],
    ['# note\n\nA=4000 # the port', '4000'],
    ['A="one\r\n# two"', 'one\n# two'],
    ['A=', ''],
  ])('reads %j', (content, value) => {
    expect(envOf(content)).toEqual({ A: value })
  })

  it.each([
    ['DB=Server=db;Password=zqx #1', /line 2: the value of DB has a #/],
    ['JWT_SECRET=zqx # maybe a note', /JWT_SECRET has a #/],
    ['A="zqx" #def"', /goes on after/],
    ['A="Password="zqx""', /goes on after/],
    ['A="zqx\nB=1', /line 2: .*never closes/],
    ['A=“zqx”', /curly/],
    ['zqx', /line 2: expected NAME=value/],
  ])('refuses %j, and sets nothing', (content, message) => {
    const env = {}
    expect(() => envOf(`FIRST=1\n${content}`, env)).toThrow(message)
    expect(() => envOf(content)).toThrow(expect.objectContaining({ message: expect.not.stringContaining('zqx') }))
    expect(env).toEqual({})
  })
})
