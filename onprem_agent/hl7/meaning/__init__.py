"""What a message means. Nothing here touches the network or the disk."""
