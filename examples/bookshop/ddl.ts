/** The few phrases that the two providers spell differently. */
interface Spelling {
  identityKey(table: string): string
  defaultTo(constraint: string, value: string): string
  utcNow: string
}

function statements({ identityKey, defaultTo, utcNow }: Spelling): string[] {
  return [
    `CREATE TABLE Authors (
      AuthorId ${identityKey('Authors')},
      Name NVARCHAR(80) NOT NULL,
      Country NVARCHAR(60) NULL,
      BornOn DATE NULL
    )`,
    `CREATE TABLE Books (
      BookId ${identityKey('Books')},
      AuthorId INT NOT NULL,
      Title NVARCHAR(200) NOT NULL,
      Isbn CHAR(13) NOT NULL,
      Genre NVARCHAR(40) NOT NULL,
      Price DECIMAL(10,2) NOT NULL,
      PublishedOn DATE NOT NULL,
      CONSTRAINT FK_Books_Authors FOREIGN KEY (AuthorId) REFERENCES Authors (AuthorId),
      CONSTRAINT UQ_Books_Isbn UNIQUE (Isbn),
      CONSTRAINT CK_Books_Price CHECK (Price >= 0)
    )`,
    `CREATE TABLE Stock (
      BookId INT NOT NULL,
      Quantity INT NOT NULL,
      CONSTRAINT PK_Stock PRIMARY KEY (BookId),
      CONSTRAINT FK_Stock_Books FOREIGN KEY (BookId) REFERENCES Books (BookId),
      CONSTRAINT CK_Stock_Quantity CHECK (Quantity >= 0)
    )`,
    `CREATE TABLE Customers (
      CustomerId ${identityKey('Customers')},
      Name NVARCHAR(80) NOT NULL,
      Email NVARCHAR(254) NOT NULL,
      City NVARCHAR(60) NULL,
      Credit DECIMAL(12,2) NOT NULL ${defaultTo('DF_Customers_Credit', '0')},
      CONSTRAINT UQ_Customers_Email UNIQUE (Email),
      CONSTRAINT CK_Customers_Credit CHECK (Credit >= 0)
    )`,
    `CREATE TABLE Orders (
      OrderId ${identityKey('Orders')},
      CustomerId INT NOT NULL,
      PlacedAt DATETIME2(0) NOT NULL ${defaultTo('DF_Orders_PlacedAt', utcNow)},
      Status NVARCHAR(20) NOT NULL ${defaultTo('DF_Orders_Status', "'placed'")},
      CONSTRAINT FK_Orders_Customers FOREIGN KEY (CustomerId) REFERENCES Customers (CustomerId),
      CONSTRAINT CK_Orders_Status CHECK (Status IN ('placed', 'shipped', 'cancelled'))
    )`,
    `CREATE TABLE OrderLines (
      OrderId INT NOT NULL,
      BookId INT NOT NULL,
      Quantity INT NOT NULL,
      UnitPrice DECIMAL(10,2) NOT NULL,
      CONSTRAINT PK_OrderLines PRIMARY KEY (OrderId, BookId),
      CONSTRAINT FK_OrderLines_Orders FOREIGN KEY (OrderId) REFERENCES Orders (OrderId) ON DELETE CASCADE,
      CONSTRAINT FK_OrderLines_Books FOREIGN KEY (BookId) REFERENCES Books (BookId),
      CONSTRAINT CK_OrderLines_Quantity CHECK (Quantity > 0)
    )`,
    `CREATE TABLE AuditEntries (
      AuditEntryId ${identityKey('AuditEntries')},
      LoggedAt DATETIME2(0) NOT NULL ${defaultTo('DF_AuditEntries_LoggedAt', utcNow)},
      Message NVARCHAR(400) NOT NULL
    )`,
    // Stock.BookId and OrderLines.OrderId lead their primary keys, which already index them.
    'CREATE INDEX IX_Books_AuthorId ON Books (AuthorId)',
    'CREATE INDEX IX_Orders_CustomerId ON Orders (CustomerId)',
    'CREATE INDEX IX_OrderLines_BookId ON OrderLines (BookId)',
  ]
}

/** The bookshop's tables and indexes, one statement a string, in the order to run them. */
export const bookshopDdl: { sqlServer: string[]; sqlite: string[] } = {
  sqlServer: statements({
    identityKey: (table) => `INT IDENTITY(1,1) NOT NULL CONSTRAINT PK_${table} PRIMARY KEY`,
    defaultTo: (constraint, value) => `CONSTRAINT ${constraint} DEFAULT ${value}`,
    utcNow: 'SYSUTCDATETIME()',
  }),
  sqlite: statements({
    identityKey: (table) => `INTEGER NOT NULL CONSTRAINT PK_${table} PRIMARY KEY AUTOINCREMENT`,
    defaultTo: (_constraint, value) => `DEFAULT ${value}`,
    utcNow: 'CURRENT_TIMESTAMP',
  }),
}
