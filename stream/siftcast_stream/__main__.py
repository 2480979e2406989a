from siftcast_stream.cli import main

if __name__ == "__main__":
    main()
