"""What the tables of a case are made of: checked keys, quantities as people type them, errors."""
