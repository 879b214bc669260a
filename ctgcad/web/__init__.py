"""All browser code: `board/` is the ward board, and `shared/` is what reports use too."""
