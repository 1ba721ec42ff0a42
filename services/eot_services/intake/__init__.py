"""What tests, batches and monitors share on their way in: requests, samples and repeats."""
