using System.Diagnostics;
using System.Text;
using Plait.Linux;

namespace Plait.EndToEnd.Network;

/// <summary>A process whose output is gathered as it comes. Disposing of it ends it.</summary>
internal sealed class Command : IDisposable
{
    public const int Hangup = 1,
        Interrupt = 2,
        Kill = 9,
        Terminate = 15,
        Continue = 18,
        Pause = 19;

    private readonly Process _process;
    private readonly StringBuilder _output = new(),
        _errors = new();
    private readonly Thread[] _readers;

    public Command(params string[] words)
    {
        _process = Process.Start(
            new ProcessStartInfo(words[0], words[1..])
            {
                RedirectStandardInput = true,
                RedirectStandardOutput = true,
                RedirectStandardError = true,
            }
        )!;
        _readers = [Gather(_process.StandardOutput, _output), Gather(_process.StandardError, _errors)];
    }

    public int Id => _process.Id;

    public bool HasExited => _process.HasExited;

    public string Output => Read(_output);

    public string Errors => Read(_errors);

    /// <summary>Runs a program to its end.</summary>
    public static (int Code, string Output, string Errors) Run(params string[] words)
    {
        using var command = new Command(words);
        return (command.Wait(), command.Output, command.Errors);
    }

    /// <summary>Runs a program that must succeed, and returns its output.</summary>
    public static string Check(params string[] words)
    {
        (int code, string output, string errors) = Run(words);
        Assert.True(code == 0, $"{string.Join(' ', words)} ended with {code}:\n{output}{errors}");
        return output;
    }

    public int Wait(int seconds = 120)
    {
        Assert.True(_process.WaitForExit(TimeSpan.FromSeconds(seconds)), $"still running:\n{Output}{Errors}");
        Array.ForEach(_readers, reader => reader.Join(5000));
        return _process.ExitCode;
    }

    /// <summary>Waits until either stream holds the text.</summary>
    public Command Await(string text, int seconds = 30)
    {
        Eventually.Holds(
            () => Assert.True(HasExited || (Output + Errors).Contains(text), $"no '{text}' in:\n{Output}{Errors}"),
            seconds
        );
        if (HasExited)
            Wait();
        Assert.True((Output + Errors).Contains(text), $"it ended with no '{text}':\n{Output}{Errors}");
        return this;
    }

    public void Type(string text) => _process.StandardInput.Write(text);

    public Command Signal(int signal)
    {
        if (!HasExited)
            _ = Libc.kill(Id, signal);
        return this;
    }

    public void Dispose()
    {
        if (!Signal(Terminate).Signal(Continue)._process.WaitForExit(10_000))
            _process.Kill();
        Array.ForEach(_readers, reader => reader.Join(5000));
        _process.Dispose();
    }

    private static string Read(StringBuilder text)
    {
        lock (text)
            return text.ToString();
    }

    private static Thread Gather(StreamReader stream, StringBuilder text)
    {
        var thread = new Thread(() =>
        {
            char[] buffer = new char[4096];
            for (int read; (read = stream.Read(buffer)) > 0; )
            {
                lock (text)
                    text.Append(buffer, 0, read);
            }
        })
        {
            IsBackground = true,
        };
        thread.Start();
        return thread;
    }
}
