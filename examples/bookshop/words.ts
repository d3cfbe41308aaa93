/** Names and cities that go together, so that a person reads as coming from somewhere. */
export interface Region {
  country: string
  givenNames: string[]
  familyNames: string[]
  cities: string[]
}

export const regions: Region[] = [
  {
    country: 'United Kingdom',
    givenNames: ['Imogen', 'Rufus', 'Harriet', 'Callum', 'Nerys', 'Tobias'],
    familyNames: ['Thackwell', 'Penhallow', 'Garside', 'Ormerod', 'Askwith', 'Lindop'],
    cities: ['Bristol', 'Leeds', 'Glasgow'],
  },
  {
    country: 'Canada',
    givenNames: ['Maren', 'Desmond', 'Colette', 'Wesley', 'Priya', 'Anders'],
    familyNames: ['Varley', 'Thibodeau', 'Kettering', 'Sandhu', 'Macready', "O'Dwyer"],
    cities: ['Halifax', 'Montréal', 'Winnipeg'],
  },
  {
    country: 'Portugal',
    givenNames: ['Inês', 'Duarte', 'Leonor', 'Tomé', 'Graça', 'Vasco'],
    familyNames: ['Valadares', 'Seixas', 'Bragança', 'Quintela', 'Loureiro', 'Tavira'],
    cities: ['Porto', 'Coimbra', 'Évora'],
  },
  {
    country: 'Nigeria',
    givenNames: ['Adaeze', 'Ikenna', 'Nkechi', 'Obiora', 'Amara', 'Chuka'],
    familyNames: ['Ezeani', 'Nwokolo', 'Okereke', 'Udeh', 'Anyanwu', 'Maduka'],
    cities: ['Lagos', 'Enugu', 'Abuja'],
  },
  {
    country: 'Sweden',
    givenNames: ['Tove', 'Joakim', 'Linnéa', 'Måns', 'Ebba', 'Sixten'],
    familyNames: ['Ekvall', 'Sjöholm', 'Rydell', 'Hagelin', 'Norrby', 'Wennerdal'],
    cities: ['Uppsala', 'Malmö', 'Umeå'],
  },
  {
    country: 'Japan',
    givenNames: ['Noriko', 'Haruto', 'Sayaka', 'Itsuki', 'Chiyo', 'Ren'],
    familyNames: ['Kurihara', 'Shiomi', 'Tachibana', 'Morioka', 'Hayase', 'Onodera'],
    cities: ['Sendai', 'Kyoto', 'Fukuoka'],
  },
]

/** Each genre's titles, with a `{slot}` for every word to draw from `titleWords`. */
export const titlePatterns: Record<string, string[]> = {
  Fiction: ["The {trade}'s {relative}", 'A {season} in {place}', 'The {adjective} {thing}'],
  Mystery: ['The {place} Inquest', 'Last Seen in {place}', 'The Case of the {adjective} {thing}'],
  Fantasy: ['The {thing} of {material}', 'The {trade} of {place}', 'Heirs of {material}'],
  History: ['{place}: A History', 'The {material} Merchants of {place}'],
  Travel: ['On Foot to {place}', 'The Slow Boat to {place}'],
  Poetry: ['{material} and {season}', 'Lines for the {adjective} {thing}'],
}

export const titleWords: Record<string, string[]> = {
  adjective: ['Borrowed', 'Unfinished', 'Crooked', 'Drowned', 'Patient', 'Seventh', 'Forgotten', 'Painted'],
  material: ['Salt', 'Amber', 'Slate', 'Copper', 'Indigo', 'Flint', 'Linen', 'Pewter'],
  place: [
    'Harrowmere',
    'Port Ansel',
    'Kestrel Bay',
    'Dunmarrow',
    'Vellacourt',
    'Orrin Sound',
    'Saint Odile',
    'Tarnwick',
  ],
  relative: ['Niece', 'Widow', 'Lodger', 'Godson', 'Apprentice'],
  season: ['Winter', 'Spring', 'Summer', 'Harvest', 'Monsoon'],
  thing: ['Orchard', 'Ledger', 'Lantern', 'Staircase', 'Almanac', 'Harbour', 'Compass', 'Aviary'],
  trade: ['Ferryman', 'Glazier', 'Surveyor', 'Bellfounder', 'Ropemaker', 'Archivist'],
}
