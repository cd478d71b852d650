!> The one place where f is evaluated. It counts, enforces the budget and keep_feasible, serves
!> known values, and remembers the best feasible point.
module trdf_evaluator
   use trdf_kinds, only: dp, eps, infinity, not_a_number, is_finite
   use trdf_linalg, only: ascending, identical, norm
   use trdf_result_type, only: trdf_result
   use trdf_problem_type, only: trdf_problem
   use trdf_region, only: feasible_region
   use trdf_options_type, only: trdf_options, trdf_adaptive, trdf_thesis, by_default
   use trdf_status, only: running, trdf_maxfev_reached, trdf_stopped, trdf_target_reached, &
                          trdf_unbounded, trdf_stalled
   implicit none(type, external)
   private
   public :: evaluator

   integer, parameter :: default_budget = 500 !! evaluations for each variable
   integer, parameter :: recent = 64          !! evaluations remembered, so that none is repeated
   !> The budget bounds every loop that evaluates f. This bounds those that do not.
   integer, parameter :: max_idle = 1000
   !> f is taken for unbounded once x, or f itself, has grown by this much.
   real(dp), parameter :: runaway_x = 1.0e20_dp, runaway_f = 1.0e60_dp

   type :: evaluator
      private
      integer, public :: nfev = 0
      real(dp), allocatable, public :: best_x(:) !! the caller's; x0 until there is a best point
      real(dp), public :: best_f = not_a_number
      class(trdf_problem), pointer :: problem => null()
      type(feasible_region), pointer :: region => null()
      type(trdf_options), pointer :: options => null()
      integer :: status = running, maxfev = 0, nit = 0
      integer :: idle = 0 !! iterations since the last evaluation
      real(dp) :: maxcv = not_a_number, radius = 0
      real(dp) :: x_limit = infinity, f_limit = -infinity
      real(dp) :: ceiling = infinity !! a larger value counts as a failed evaluation
      real(dp), allocatable :: recent_x(:, :), recent_f(:) !! a ring
   contains
      procedure :: set_up
      procedure :: set_ceiling
      procedure :: evaluate
      procedure :: value_at
      procedure :: consider
      procedure :: lowest_feasible
      procedure :: is_feasible
      procedure :: end_iteration
      procedure :: progress
      procedure :: verdict
      procedure :: finished
      procedure :: has_best
   end type evaluator

contains

   subroutine set_up(self, problem, region, options, x0)
      class(evaluator), intent(out) :: self
      class(trdf_problem), intent(in), target :: problem
      type(feasible_region), intent(in), target :: region
      type(trdf_options), intent(in), target :: options
      real(dp), intent(in) :: x0(:)

      self%problem => problem
      self%region => region
      self%options => options
      self%maxfev = merge(default_budget*size(x0), options%maxfev, options%maxfev == by_default)
      self%best_x = x0
      self%radius = options%rhobeg
      if (options%method /= trdf_thesis .and. size(x0) <= recent) then
         allocate (self%recent_x(size(x0), recent), self%recent_f(recent), source=not_a_number)
      end if
   end subroutine set_up

   pure subroutine set_ceiling(self, ceiling)
      class(evaluator), intent(inout) :: self
      real(dp), intent(in) :: ceiling

      self%ceiling = ceiling
   end subroutine set_ceiling

   !> f at the points z, as one batch. A value is NaN if f failed, if a kept row forbids the point,
   !> or if the run has finished.
   recursive subroutine evaluate(self, z, f)
      class(evaluator), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:, :)
      real(dp), intent(out) :: f(:)
      real(dp), allocatable :: x(:, :)
      real(dp) :: fresh(size(f))
      logical :: done(size(f)), cut_short
      integer :: origin(size(f)), j, count

      f = not_a_number
      if (self%finished()) return
      allocate (x(size(self%best_x), size(f)))
      count = 0
      cut_short = .false.
      do j = 1, size(f)
         call self%region%to_user(z(:, j), x(:, count + 1))
         if (.not. all(is_finite(x(:, count + 1)))) cycle
         if (is_among(x(:, count + 1), f(j), self%options%known_x, self%options%known_f)) cycle
         if (is_among(x(:, count + 1), f(j), self%recent_x, self%recent_f)) cycle
         if (.not. keeps_feasible(self%region, z(:, j))) cycle
         cut_short = self%nfev + count >= self%maxfev
         if (cut_short) exit
         count = count + 1
         origin(count) = j
      end do
      if (count > 0 .and. .not. self%region%halted()) then
         call self%problem%objective_batch(x(:, :count), fresh(:count), done(:count))
         do j = 1, count
            if (.not. done(j)) cycle
            self%nfev = self%nfev + 1
            self%idle = 0
            f(origin(j)) = fresh(j)
            if (.not. allocated(self%recent_f)) cycle
            self%recent_x(:, modulo(self%nfev, recent) + 1) = x(:, j)
            self%recent_f(modulo(self%nfev, recent) + 1) = fresh(j)
         end do
      end if
      where (.not. is_finite(f) .or. f > self%ceiling) f = not_a_number
      if (self%options%method == trdf_adaptive) then
         do j = 1, count
            if (.not. is_finite(f(origin(j)))) call self%region%keep_violated(z(:, origin(j)))
         end do
      end if
      call self%consider(z, f)
      if (cut_short .and. self%status == running) self%status = trdf_maxfev_reached
   end subroutine evaluate

   recursive subroutine value_at(self, z, f)
      class(evaluator), intent(inout) :: self
      real(dp), intent(in) :: z(:)
      real(dp), intent(out) :: f
      real(dp) :: batch(size(z), 1), values(1)

      batch(:, 1) = z
      call self%evaluate(batch, values)
      f = values(1)
   end subroutine value_at

   !> Take the lowest feasible point among z for the best, if it is better.
   recursive subroutine consider(self, z, f)
      class(evaluator), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:, :)
      real(dp), intent(in) :: f(:)
      integer :: j
      real(dp) :: violation
      logical :: halt

      ! Values that were paid for count even if their batch was interrupted.
      halt = self%problem%halt
      self%problem%halt = .false.
      j = self%lowest_feasible(z, f, self%best_f, violation)
      if (j > 0) call record(self, z(:, j), f(j), violation)
      if (halt) self%problem%halt = .true.
   end subroutine consider

   !> The index of the lowest feasible point among z with a value below the limit, or else zero.
   recursive integer function lowest_feasible(self, z, f, limit, violation) result(j)
      class(evaluator), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:, :)
      real(dp), intent(in) :: f(:)
      real(dp), value :: limit                     !! NaN for none
      real(dp), intent(out), optional :: violation !! the largest, at that point
      integer :: order(size(f)), k

      order = ascending(merge(f, infinity, is_finite(f)))
      do k = 1, size(f)
         j = order(k)
         if (.not. is_finite(f(j)) .or. f(j) >= limit) exit
         if (self%is_feasible(z(:, j), violation)) return
      end do
      j = 0
   end function lowest_feasible

   subroutine record(self, z, f, violation)
      type(evaluator), intent(inout) :: self
      real(dp), intent(in) :: z(:), f, violation

      call self%region%to_user(z, self%best_x)
      if (.not. self%has_best()) then
         self%x_limit = runaway_x*max(1.0_dp, maxval(abs(self%best_x)), maxval(self%region%scale))
         self%f_limit = -runaway_f*max(1.0_dp, abs(f))
      end if
      self%best_f = f
      self%maxcv = violation
      if (f <= self%options%f_target) then
         self%status = trdf_target_reached
      else if (f < self%f_limit .or. maxval(abs(self%best_x)) > self%x_limit) then
         self%status = trdf_unbounded
      end if
   end subroutine record

   recursive logical function is_feasible(self, z, violation)
      class(evaluator), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:)
      real(dp), intent(out), optional :: violation !! the largest, if the point is feasible
      real(dp) :: c(self%region%rows), nearest(size(z))

      associate (region => self%region)
         is_feasible = all(z >= region%lower .and. z <= region%upper)
         if (.not. is_feasible) return
         if (region%has_projection) then
            nearest = z
            call region%project(nearest)
            is_feasible = norm(nearest - z) <= region%tolerance
            if (present(violation)) violation = maxval(abs(nearest - z))
         else
            call region%values(z, c)
            is_feasible = region%admits(c)
            if (present(violation)) violation = max(0.0_dp, maxval(region%violations(c)))
         end if
      end associate
   end function is_feasible

   !> Count an iteration, and report it to the caller.
   recursive subroutine end_iteration(self, radius, stationarity)
      class(evaluator), intent(inout) :: self
      real(dp), intent(in) :: radius
      real(dp), intent(in), optional :: stationarity
      type(trdf_result) :: state

      if (self%region%halted()) return
      self%nit = self%nit + 1
      self%idle = self%idle + 1
      if (self%idle > max_idle .and. self%status == running) self%status = trdf_stalled
      self%radius = radius
      state = self%progress()
      state%multipliers = spread(not_a_number, 1, self%region%rows)
      if (present(stationarity)) state%stationarity = stationarity
      call self%problem%report(state)
   end subroutine end_iteration

   !> The best point and the counts so far.
   pure type(trdf_result) function progress(self)
      class(evaluator), intent(in) :: self

      progress = trdf_result(x=self%best_x, f=self%best_f, status=self%status, nfev=self%nfev, &
                             ncev=self%region%ncev, nit=self%nit, maxcv=self%maxcv, &
                             radius=self%radius)
   end function progress

   !> Why the run must end whatever the method thinks, or else `running`.
   pure integer function verdict(self)
      class(evaluator), intent(in) :: self

      verdict = merge(trdf_stopped, self%status, self%region%halted())
   end function verdict

   pure logical function finished(self)
      class(evaluator), intent(in) :: self

      finished = self%verdict() /= running
   end function finished

   pure logical function has_best(self)
      class(evaluator), intent(in) :: self

      has_best = is_finite(self%best_f)
   end function has_best

   logical function is_among(x, f, points, values)
      real(dp), intent(in) :: x(:)
      real(dp), intent(inout) :: f !! set if x is one of the points
      real(dp), intent(in), optional :: points(:, :), values(:)
      integer :: j

      is_among = .false.
      if (.not. (present(points) .and. present(values))) return
      do j = 1, size(values)
         is_among = all(identical(x, points(:, j)))
         if (.not. is_among) cycle
         f = values(j)
         return
      end do
   end function is_among

   recursive logical function keeps_feasible(region, z)
      type(feasible_region), intent(inout) :: region
      real(dp), intent(in), contiguous :: z(:)
      real(dp) :: c(region%rows)
      integer :: i

      keeps_feasible = .true.
      if (.not. any(region%kept)) return
      call region%values(z, c)
      keeps_feasible = region%keeps(c)
      ! The caller sums a linear row in another order, and must find it met all the same.
      do i = 1, region%linear
         if (.not. region%kept(i)) cycle
         if (min(c(i) - region%row_lower(i), region%row_upper(i) - c(i)) &
             < eps*sum(abs(region%normals(:, i)*z))) keeps_feasible = .false.
      end do
   end function keeps_feasible

end module trdf_evaluator
