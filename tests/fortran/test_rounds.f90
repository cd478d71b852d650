!> A problem that notes the rounds in which it is evaluated.
module counted_rounds
   use trdf_kinds, only: dp
   use problems, only: quadric_set
   implicit none(type, external)
   private
   public :: counted_set

   type, extends(quadric_set) :: counted_set
      integer :: rounds = 0, widest = 0
   contains
      procedure :: objective_batch
   end type counted_set

contains

   subroutine objective_batch(self, x, f, done)
      class(counted_set), intent(inout) :: self
      real(dp), intent(in) :: x(:, :)
      real(dp), intent(out) :: f(:)
      logical, intent(out) :: done(:)

      self%rounds = self%rounds + 1
      self%widest = max(self%widest, size(f))
      f = sum(cosh(x - 1), dim=1) + sum(x, dim=1)**2/size(x, 1)
      done = .true.
   end subroutine objective_batch

end module counted_rounds

!> With any batch, steps and sweeps end at a KKT point of a random problem, in fewer rounds.
program test_rounds
   use trdf, only: trdf_minimize, trdf_options, trdf_result, trdf_invalid_input
   use trdf_kinds, only: dp
   use checks, only: begin, check, check_small, finish, random_vector
   use counted_rounds, only: counted_set
   use problems, only: random_set
   implicit none(type, external)
   integer, parameter :: sizes(*) = [1, 2, 3, 5, 8, 12, 62], batches(*) = [1, 2, 7, 40]
   type(counted_set) :: problem
   type(trdf_result) :: result
   real(dp), allocatable :: x0(:)
   integer :: totals(size(batches)), n, i, k

   totals = 0
   do i = 1, size(sizes)
      n = sizes(i)
      x0 = random_vector(n)
      call random_set(x0, min(2, n/3), min(2, n/2), .false., problem%quadric_set)
      do k = 1, size(batches)
         call begin("rounds", [n, batches(k)])
         problem%rounds = 0
         problem%widest = 0
         call trdf_minimize(problem, x0, result, trdf_options(batch=batches(k)))
         call check(result%success, "the run succeeds")
         call check(k == 1 .or. problem%widest <= batches(k), "no round exceeds the batch")
         call check_small([problem%violation(result%x)], 1.0e-8_dp, "the violation")
         call check_small([problem%kkt_residual(result%x, sinh(result%x - 1) + 2*sum(result%x)/n, &
                                                reshape([problem%lower, problem%upper], [n, 2]), &
                                                1.0e-4_dp)], 5.0e-3_dp, "the KKT residual")
         totals(k) = totals(k) + merge(result%nfev, problem%rounds, k == 1)
      end do
   end do
   call begin("all rounds", totals)
   call check(all(totals(2:) < totals(:size(totals) - 1)), "a larger batch takes fewer")
   call trdf_minimize(problem, x0, result, trdf_options(batch=0))
   call check(result%status == trdf_invalid_input .and. index(result%message, "batch") > 0, &
              "a batch of zero is refused")
   call finish()
end program test_rounds
