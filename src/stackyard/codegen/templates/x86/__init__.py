"""What is done to x86-64's templates while they are assembly text."""
