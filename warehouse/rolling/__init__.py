"""Rolling the last close forward by the period's transactions and change log, into what the books now say."""
