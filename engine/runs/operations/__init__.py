"""The measures that operators report: pooling, the fleet's hours, money, hours and zones."""
