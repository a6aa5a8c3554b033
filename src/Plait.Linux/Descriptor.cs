namespace Plait.Linux;

/// <summary>
/// Owns a file descriptor. Unlike a SafeHandle it costs nothing to use, so its owner must outlive its users.
/// </summary>
internal class Descriptor(int number) : IDisposable
{
    private int _number = number;

    public int Number => _number;

    public static Descriptor Open(string path, int flags) =>
        new(Libc.Check(Libc.open(path, flags | Libc.CloseOnExec), $"open {path}"));

    public void Dispose()
    {
        if (Interlocked.Exchange(ref _number, -1) is var open and >= 0)
            _ = Libc.close(open);
    }

    /// <summary>Runs the set-up of a new resource, and disposes of it if that fails.</summary>
    public static T SetUp<T>(T resource, Action<T> setUp)
        where T : IDisposable
    {
        try
        {
            setUp(resource);
            return resource;
        }
        catch
        {
            resource.Dispose();
            throw;
        }
    }
}
