using System.Runtime.ExceptionServices;

namespace Plait.Linux;

/// <summary>
/// A network namespace, held open. Sockets, devices and processes that are made inside <see cref="Run{T}"/> stay in it.
/// </summary>
internal sealed class NetworkNamespace : IDisposable
{
    private const int NewNet = 0x40000000;
    private const string Folder = "/var/run/netns/",
        Current = "/proc/thread-self/ns/net";

    private readonly Descriptor _descriptor;

    private NetworkNamespace(Descriptor descriptor) => _descriptor = descriptor;

    public int Number => _descriptor.Number;

    /// <summary>Opens one that <c>ip netns add</c> made, or one by the full path of its file.</summary>
    public static NetworkNamespace Open(string name) =>
        new(Descriptor.Open(FileOf(name), Libc.ReadOnly | Libc.NonBlocking));

    public static bool IsPath(string name) => name.StartsWith('/');

    /// <summary>
    /// The same for every name of one namespace. A null name is the calling thread's; one that does not exist gives
    /// null.
    /// </summary>
    public static ulong? Identify(string? name) =>
        FileStatus.Of(name is null ? Current : FileOf(name), followLinks: true)?.Inode;

    /// <summary>Whether a named namespace is the calling thread's own.</summary>
    public static bool IsCurrent(string name) => Identify(name) == Identify(null);

    /// <summary>Makes one with no name, which goes when nothing uses it any more, however this process ends.</summary>
    public static NetworkNamespace Create() =>
        OnOwnThread(() =>
        {
            Libc.Check(Libc.unshare(NewNet), "make a network namespace");
            return new NetworkNamespace(Descriptor.Open(Current, Libc.ReadOnly));
        });

    public T Run<T>(Func<T> action) =>
        OnOwnThread(() =>
        {
            Libc.Check(Libc.setns(Number, NewNet), "enter a network namespace");
            return action();
        });

    public void Run(Action action) =>
        Run(() =>
        {
            action();
            return true;
        });

    /// <summary>Sets a sysctl of this namespace, named as in <c>ipv4/ip_forward</c>.</summary>
    public void SetSysctl(string name, string value) => Run(() => File.WriteAllText($"/proc/sys/net/{name}", value));

    public void Dispose() => _descriptor.Dispose();

    private static string FileOf(string name) => IsPath(name) ? name : Folder + name;

    // A namespace belongs to a thread. One that ends afterwards can never be left in the wrong one.
    private static T OnOwnThread<T>(Func<T> action)
    {
        T result = default!;
        ExceptionDispatchInfo? failure = null;
        var thread = new Thread(() =>
        {
            try
            {
                result = action();
            }
            catch (Exception e)
            {
                failure = ExceptionDispatchInfo.Capture(e);
            }
        });
        thread.Start();
        thread.Join();
        failure?.Throw();
        return result;
    }
}
