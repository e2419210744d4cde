"""The numerical study of Reisinger and Wang, repeated."""
