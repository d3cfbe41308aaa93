export { BOOKSHOP_TYPES, extendBookshop } from './extend.js'
export { installBookshop } from './install.js'
