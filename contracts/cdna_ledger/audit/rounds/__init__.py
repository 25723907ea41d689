"""The round audit, which holds each round's trades to the orders in its evidence."""
