"""The applications that come with epec, built on its public interface."""
