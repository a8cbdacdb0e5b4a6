"""The standard workload in other libraries, each imported only when it is used."""
