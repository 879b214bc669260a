"""From recordings and facts to labours: who, when, joining, and keeping the database in step."""
