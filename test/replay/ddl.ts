/** One database for all scenarios. Each scenario writes rows of its own, so none depends on another. */
export const DDL = [
  `CREATE TABLE Teams (
    TeamId int NOT NULL CONSTRAINT PK_Teams PRIMARY KEY,
    Code varchar(8) NOT NULL CONSTRAINT UQ_Teams_Code UNIQUE)`,
  `CREATE TABLE Players (
    PlayerId int IDENTITY(1,1) NOT NULL CONSTRAINT PK_Players PRIMARY KEY,
    TeamId int NOT NULL CONSTRAINT FK_Players_Teams REFERENCES Teams (TeamId),
    Name nvarchar(40) NOT NULL,
    Goals int NOT NULL CONSTRAINT DF_Players_Goals DEFAULT 0)`,
  `CREATE TABLE Accounts (
    AccountId int NOT NULL CONSTRAINT PK_Accounts PRIMARY KEY,
    Balance int NOT NULL CONSTRAINT CK_Accounts_Balance CHECK (Balance >= 0))`,
  'CREATE SCHEMA lab',
  `CREATE TABLE lab.[Test Samples] (
    SampleId bigint NOT NULL CONSTRAINT PK_Samples PRIMARY KEY,
    Precise decimal(38,18) NULL, Price money NULL, Ratio float NULL, Valid bit NULL,
    TakenOn date NULL, TakenTime time(6) NULL, Legacy datetime NULL, Logged datetime2(6) NULL,
    Zoned datetimeoffset(3) NULL, Tag uniqueidentifier NULL, Bytes varbinary(16) NULL, Note nvarchar(max) NULL)`,
  'CREATE VIEW scorers AS SELECT Name AS name, Goals AS goals FROM Players WHERE Goals > 0 AND TeamId < 3',
  `CREATE PROCEDURE team_report @team_id int, @goals int OUTPUT AS BEGIN
    SELECT @goals = SUM(Goals) FROM Players WHERE TeamId = @team_id
    SELECT Name AS name FROM Players WHERE TeamId = @team_id ORDER BY PlayerId
    SELECT CAST(19.99 AS money) AS fee
    RETURN 7
  END`,
  "CREATE PROCEDURE object_loudly AS THROW 50001, 'The transfer window is closed.', 1",
  'CREATE PROCEDURE share_out @among int AS SELECT 100 / @among AS share',
  'CREATE PROCEDURE add_nameless AS INSERT INTO Players (TeamId, Name) VALUES (1, NULL)',
  'CREATE PROCEDURE recode @code varchar(40) AS UPDATE Teams SET Code = @code WHERE TeamId = 1',
  'CREATE PROCEDURE leave_open AS BEGIN TRANSACTION',
  "INSERT INTO Teams VALUES (1, 'RED'), (2, 'BLUE')",
  ...[`1, N'Ada', 3`, `1, N'Zoë', 5`, `1, N'Cy', 0`, `2, N'100% Di', 2`].map(
    (row) => `INSERT INTO Players (TeamId, Name, Goals) VALUES (${row})`,
  ),
  `INSERT INTO Accounts VALUES ${Array.from({ length: 20 }, (_, index) => `(${index + 1}, 100)`).join(', ')}`,
]
