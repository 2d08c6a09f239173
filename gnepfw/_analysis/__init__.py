"""What a modeller asks after a solve: is it right, is it stable, what if, and are there others?"""
