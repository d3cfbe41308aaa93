# Microsoft's SQL Server, for the test suite: see docs/testing.md. Starting it accepts Microsoft's licence terms.
services:
  sqlserver:
    image: mcr.microsoft.com/mssql/server:${MSSQL_TAG:-2022-latest}
    platform: linux/amd64
    environment:
      ACCEPT_EULA: "Y"
      MSSQL_PID: Developer
      MSSQL_SA_PASSWORD: ${MSSQL_SA_PASSWORD:?Set MSSQL_SA_PASSWORD to 8 or more characters, with upper case, lower case and digits}
    ports:
      - "127.0.0.1:${MSSQL_PORT:-1433}:1433"
    healthcheck:
      test:
        - CMD-SHELL
        - SQLCMDPASSWORD="$$MSSQL_SA_PASSWORD" /opt/mssql-tools18/bin/sqlcmd -C -b -S localhost -U sa -Q "SELECT 1"
      interval: 5s
      timeout: 10s
      retries: 30
      start_period: 15s
