"""What tokens cost. The table `prices` holds rates, and the views apply them to each request."""
